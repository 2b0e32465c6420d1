"""The ways to say a number. Each function returns phrases, the most usual first."""

from itertools import product

_UNITS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen"
).split()
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split()
SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000}
_LONGEST_CARDINAL = 15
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
    """As an amount: 1105 is "one thousand one hundred five", "eleven hundred and five" and more."""
    if number >= 10**_LONGEST_CARDINAL:
        return by_digit(str(number))
    ways = [_cardinal(number, joint) for joint in ("", "and ")]
    if 1000 < number < 10_000 and number // 100 % 10:
        ways += [_hundreds(number, joint) for joint in ("", "and ")]
    if number >= 100:
        ways += ["a" + way.removeprefix("one") for way in ways if way.startswith("one ")]
    return _distinct(ways)


def by_digit(digits: str) -> list[str]:
    said = " ".join(_UNITS[int(digit)] for digit in digits)
    return _distinct([said, said.replace("zero", "oh")])


def two_digits(digits: str) -> list[str]:
    """As the second half of a year or a time."""
    if digits == "00":
        return ["hundred"]
    return by_digit(digits)[::-1] if digits[0] == "0" else cardinals(int(digits))


def readings(digits: str) -> list[str]:
    """As anything that bare digits can be: an amount, a year, a room or a code."""
    if len(digits) > _LONGEST_CARDINAL:
        return by_digit(digits)
    ways = cardinals(int(digits)) if digits[0] != "0" else []
    if len(digits) in (3, 4) and digits[0] != "0":
        pairs = joined(cardinals(int(digits[:-2])), two_digits(digits[-2:]))
        is_year = 1100 <= int(digits) < 2100 and not 2000 <= int(digits) < 2010
        ways = pairs + ways if is_year else ways + pairs
    return _distinct(ways + by_digit(digits))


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
