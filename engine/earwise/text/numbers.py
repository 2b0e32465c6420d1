"""The spoken forms of numbers. Each function returns phrases, the most common first."""

import re
from collections.abc import Iterator
from itertools import product

_UNITS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen"
).split()
DIGITS = _UNITS[:10]
REPEATS = {"double": 2, "triple": 3, "treble": 3, "quadruple": 4}
_SINGLES = {*DIGITS, "oh"}
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split()
SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000}
NUMBER_WORDS = frozenset([*_UNITS, *_SINGLES, *_TENS, *SCALES, *REPEATS, "hundred"])
_LONGEST_CARDINAL = 15
_LONGEST_CHUNK = 6
_LONGEST_GROUPED = 24
_MOST_GROUPINGS = 32
# Matches the two digits before a cut and the one after it, if the cut would split "double five" or
# "eight hundred", or would let "twenty" run into "one".
_BAD_CUT = re.compile(r".(.)\1|..0|[2-9]0.")
_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}


def cardinals(number: int) -> list[str]:
    """Read as an amount: 1105 is "one thousand one hundred five", "eleven hundred five" etc."""
    if number >= 10**_LONGEST_CARDINAL:
        return by_digit(str(number))
    ways = [_cardinal(number, joint) for joint in ("", "and ")]
    if 1000 < number < 10_000 and number // 100 % 10:
        ways += [_hundreds(number, joint) for joint in ("", "and ")]
    if number >= 100:
        ways += ["a" + way.removeprefix("one") for way in ways if way.startswith("one ")]
    return _distinct(ways)


def by_digit(digits: str) -> list[str]:
    phrase = " ".join(_UNITS[int(digit)] for digit in digits)
    return _distinct([phrase, phrase.replace("zero", "oh")])


def two_digits(digits: str) -> list[str]:
    """Read as the second half of a year or a time."""
    if digits == "00":
        return ["hundred"]
    return by_digit(digits)[::-1] if digits[0] == "0" else cardinals(int(digits))


def readings(digits: str) -> list[str]:
    """Read as anything that bare digits can be: an amount, a year, a room number or a code."""
    if len(digits) > _LONGEST_CARDINAL:
        return by_digit(digits)
    ways = cardinals(int(digits)) if digits[0] != "0" else []
    if len(digits) in (3, 4) and digits[0] != "0":
        pairs = joined(cardinals(int(digits[:-2])), two_digits(digits[-2:]))
        is_year = 1100 <= int(digits) < 2100 and not 2000 <= int(digits) < 2010
        ways = pairs + ways if is_year else ways + pairs
    return _distinct(ways + by_digit(digits))


def digit_string(digits: str) -> list[list[str]]:
    """The parts of a bare number in order, each with the ways to say it.

    The readings multiply with the length, so a long number is read in chunks unless it is round.
    """
    if len(digits) <= _LONGEST_CHUNK:
        return [_distinct(readings(digits) + _in_groups(digits))]
    if digits.endswith("000") and len(digits) <= _LONGEST_CARDINAL:
        ending = ["thousand", "triple zero", "triple oh"]
        return [_distinct(readings(digits) + joined(by_digit(digits[:-3]), ending))]
    if len(digits) > _LONGEST_GROUPED:
        return [by_digit(digits)]
    chunks = []
    while len(digits) > _LONGEST_CHUNK:
        # Most numbers end in a group of four.
        sizes = (3, 4, 2, 5) if len(digits) == 7 else (6, 4, 5, 3, 2)
        size = next((n for n in sizes if not _BAD_CUT.match(digits, n - 2)), sizes[0])
        chunks.append(digits[:size])
        digits = digits[size:]
    return [_distinct(by_digit(chunk) + _in_groups(chunk)) for chunk in (*chunks, digits)]


def _in_groups(digits: str) -> list[str]:
    """Read in any mix of digits, repeats, pairs and hundreds. A run of zeros is read one way."""
    ways: list[str] = []
    for zeros in product(("zero", "oh"), repeat=len(re.findall("0+", digits))):
        names, pieces = iter(zeros), re.findall("0+|.", digits)
        words = [
            word
            for piece in pieces
            for word in [next(names) if piece[0] == "0" else DIGITS[int(piece)]] * len(piece)
        ]
        ways += _groupings(digits, words)
    return sorted(ways, key=_kinds_of_group)[:_MOST_GROUPINGS]


def _kinds_of_group(way: str) -> int:
    """Count a reading's kinds of group. Speakers seldom mix them, so fewer ranks higher."""
    others = {word if word in REPEATS else "pair" for word in way.split() if word not in _SINGLES}
    return len(others) + bool(others & {"treble", "quadruple"})


def _groupings(digits: str, words: list[str]) -> Iterator[str]:
    """`words` name the digits one by one."""
    if not digits:
        yield ""
        return
    heads = [(words[0], 1)]
    heads += [(f"{r} {words[0]}", n) for r, n in REPEATS.items() if digits[:n] == digits[0] * n]
    if digits[0] != "0" and len(digits) > 1:
        heads.append((_cardinal(int(digits[:2]), ""), 2))
        heads += [
            (way, len(round_number[0]))
            for pattern in (r"[1-9]00", r"[1-9][1-9]00", r"[1-9]000")
            if (round_number := re.match(pattern, digits))
            for way in cardinals(int(round_number[0]))
            if way.endswith(("hundred", "thousand")) and not re.match("a |.*thousand ", way)
        ]
    for head, size in heads:
        for rest in _groupings(digits[size:], words[size:]):
            # "Twenty one" is never 20 and 1, and nobody says "twenty zero".
            if not (head in _TENS and rest.partition(" ")[0] in _SINGLES):
                yield f"{head} {rest}".strip()


def decimals(whole: str, fraction: str) -> list[str]:
    if len(whole) > _LONGEST_CARDINAL:
        before = by_digit(whole)
    else:
        before = cardinals(int(whole)) if whole.strip("0") else ["zero", "", "oh", "nought"]
    if not fraction:
        return before if whole.strip("0") else ["zero"]
    after = by_digit(fraction) + (two_digits(fraction) if len(fraction) == 2 else [])
    halves = joined(before, ["and a half"]) if fraction == "5" and whole.strip("0") else []
    return _distinct(joined(before, ["point"], after) + halves)


def ordinals(number: int) -> list[str]:
    def ordinal(phrase: str) -> str:
        *rest, last = phrase.split()
        return " ".join([*rest, _ORDINALS.get(last) or _with_suffix(last, "th")])

    return [ordinal(phrase) for phrase in cardinals(number)]


def plurals(phrases: list[str]) -> list[str]:
    return [p + "es" if p.endswith("x") else _with_suffix(p, "s") for p in phrases]


def joined(*parts: list[str]) -> list[str]:
    """Every way to take one phrase from each part."""
    return [" ".join(filter(None, phrases)) for phrases in product(*parts)]


def _with_suffix(word: str, suffix: str) -> str:
    return (word[:-1] + "ie" if word.endswith("y") else word) + suffix


def _cardinal(number: int, joint: str) -> str:
    for name, size in SCALES.items():
        if number >= size:
            head, rest = f"{_cardinal(number // size, joint)} {name}", number % size
            return f"{head} {joint * (rest < 100)}{_cardinal(rest, joint)}" if rest else head
    if number >= 100:
        return _hundreds(number, joint)
    if number < 20:
        return _UNITS[number]
    return _TENS[number // 10 - 2] + (f" {_UNITS[number % 10]}" if number % 10 else "")


def _hundreds(number: int, joint: str) -> str:
    head = f"{_cardinal(number // 100, joint)} hundred"
    return f"{head} {joint}{_cardinal(number % 100, joint)}" if number % 100 else head


def _distinct(phrases: list[str]) -> list[str]:
    return list(dict.fromkeys(phrases))
