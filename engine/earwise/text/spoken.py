"""Text normalisation: the possible spoken forms of a written word. The HMM picks among them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from earwise.text import numbers
from earwise.text.abbreviations import ABBREVIATIONS, CURRENCIES, SIGNS
from earwise.text.numbers import joined

Phrase = tuple[str, ...]
Reading = tuple[tuple[Phrase, ...], ...]
"""The parts of a written word in order, each with its spoken forms, the most common first."""

_SCALE = "|".join(numbers.SCALES)
# "$5 million" is one written word, as it is spoken in another order. Dashes and dots split words.
_WRITTEN_WORD = re.compile(
    rf"[^\w\s]*(?:(?<=[$£€])[\d.,]+ (?:{_SCALE})\b|[\w&@%°+=])(?:(?!--|\.\.)\S)*[.-]*"
    r"""(?: *[.,;:!?"'-]+(?!\S))*"""
)
_AMOUNT = r"(\d{1,3}(?:,\d{3})+(?!\d)|\d+|(?=\.\d))(?:\.(\d+))?"
_LONGEST_SPELT = 30
_MOST_SPOKEN_DASHES = 3
_ROMAN = {"I": 1, "V": 5, "X": 10}
_UNDECOMPOSED = str.maketrans(
    dict(zip("ßæÆœŒøØłŁđĐðþÞ", "ss ae Ae oe Oe o O l L d D th th Th".split(), strict=True))
)


def split_written(text: str) -> list[re.Match[str]]:
    """Split a text into written words, each with its punctuation."""
    return list(_WRITTEN_WORD.finditer(text))


def unaccented(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text).translate(_UNDECOMPOSED)
    return "".join(c for c in decomposed if not unicodedata.combining(c))


@lru_cache(4096)
def read_aloud(written: str) -> Reading:
    plain = unaccented(written)
    return tuple(tuple(dict.fromkeys(tuple(way.split()) for way in ways)) for ways in _parts(plain))


def usual_words(reading: Reading) -> list[str]:
    return [word for ways in reading for word in ways[0]]


def spoken_words(text: str) -> list[str]:
    """The usual reading of a text whose written words are divided by spaces."""
    return [word for written in text.split() for word in usual_words(read_aloud(written))]


def says(reading: Reading, words: Sequence[str]) -> bool:
    """Whether exactly these words are one of the reading's spoken forms."""
    places = {0}
    for ways in reading:
        places = {
            place + len(way)
            for place in places
            for way in ways
            if tuple(words[place : place + len(way)]) == way
        }
    return len(words) in places


def _parts(written: str) -> Iterator[list[str]]:
    place = 0
    while place < len(written):
        for pattern, read in _RULES:
            if match := pattern.match(written, place):
                yield from read(*match.groups(""))
                place = match.end()
                break
        else:
            place += 1


def _money(sign: str, whole: str, fraction: str, scale: str) -> list[list[str]]:
    units, hundredths = (ways.split("|") for ways in CURRENCIES[sign])
    whole = whole.replace(",", "")
    if scale or len(fraction) not in (0, 2):
        return [numbers.decimals(whole, fraction), [scale], [*units, ""]]
    amount = numbers.decimals(whole, "") + (["a"] if whole == "1" else [])
    if not fraction.strip("0"):
        return [amount, [*units, ""]]
    change = numbers.cardinals(int(fraction))
    change += numbers.two_digits(fraction) if whole.strip("0") else []
    if not whole.strip("0"):
        return [change, hundredths]
    return [amount, [*units, "", "point"], ["and", ""], change, [*hundredths, ""]]


def _time(hours: str, minutes: str) -> list[list[str]]:
    hour = numbers.cardinals(int(hours)) + (numbers.by_digit(hours) if hours[0] == "0" else [])
    if minutes == "00":
        return [hour, ["o'clock", "", "hundred"]]
    ways = joined(hour, numbers.two_digits(minutes))
    share = {"15": ["quarter", "a quarter"], "30": ["half"], "45": ["quarter", "a quarter"]}
    if int(minutes) <= 30:
        ways += joined(share.get(minutes, numbers.cardinals(int(minutes))), ["past"], hour)
    else:
        left = share.get(minutes, numbers.cardinals(60 - int(minutes)))
        ways += joined(left, ["to"], numbers.cardinals(int(hours) % 12 + 1))
    return [ways]


def _fraction(above: str, below: str) -> list[list[str]]:
    named = {"2": ["half"], "4": ["quarter", "fourth"]}.get(below, numbers.ordinals(int(below)))
    top, bottom = numbers.cardinals(int(above)), numbers.cardinals(int(below))
    ways = joined(["one", "a"], named) if above == "1" else joined(top, numbers.plurals(named))
    return [ways + joined(top, ["", "over", "slash", "out of"], bottom)]


def _number(whole: str, fraction: str) -> list[list[str]]:
    if fraction or "," in whole:
        ways = numbers.decimals(whole.replace(",", ""), fraction)
        if whole.isdigit() and fraction:  # a time or an address can have a dot too
            ways += joined(numbers.readings(whole), ["", "dot"], numbers.readings(fraction))
        elif not fraction:  # the proposer puts commas into codes too
            ways += numbers.by_digit(whole.replace(",", ""))
        return [ways]
    return numbers.digit_string(whole)


def _telephone(number: str) -> list[list[str]]:
    """The proposer's hyphens need not follow the speech, and may even split a "double five"."""
    groups = re.sub(r"(\d)-(?=\1)", r"\1", number).split("-")
    gap = ["", "dash"] if number.count("-") <= _MOST_SPOKEN_DASHES else [""]
    parts = [part for group in groups for part in (gap, *numbers.digit_string(group))]
    return parts[1:]


def _spelt(letters: str) -> list[str]:
    phrase = " ".join(letters.lower().replace("-", ""))
    tripled = re.sub(r"(\w) \1 \1", r"triple \1", phrase)
    return [phrase, re.sub(r"\b(\w) \1\b", r"double \1", phrase), tripled]


def _word(word: str) -> list[list[str]]:
    lower = word.lower()
    ways = ABBREVIATIONS.get(lower, lower).split("|")
    letters, plural = re.sub("'?s$", "", word), "'s" * word.endswith("s")
    if letters.isupper() and letters.isalpha() and 1 < len(letters) <= _LONGEST_SPELT:
        ways += [way + plural for way in _spelt(letters)]
    if re.fullmatch("X{0,3}(IX|IV|V?I{0,3})", word) and word != "I":
        values = [_ROMAN[letter] for letter in word]
        value = sum(-a if a < b else a for a, b in zip(values, [*values[1:], 0], strict=True))
        ways += numbers.cardinals(value) + joined(["the"], numbers.ordinals(value))
    return [ways]


_PATTERNS: list[tuple[str, Callable[..., list[list[str]]]]] = [
    (rf"([$£€])(?=\.?\d){_AMOUNT}(?: ({_SCALE}))?", _money),
    (r"([01]?\d|2[0-4]):([0-5]\d)(?!\d)", _time),
    (r"(\d{1,15})(?i:st|nd|rd|th)\b", lambda digits: [numbers.ordinals(int(digits))]),
    (r"(\d{1,4})'?s\b", lambda digits: [numbers.plurals(numbers.readings(digits))]),
    (r"(?<![\d/])([1-9]\d?)/([2-9]|[1-9]\d\d?)(?![\d/])", _fraction),
    (r"(?<![\d-])(?=[\d-]{9})(\d+(?:-\d+){2,})(?![\w-]|[.,:]\d)", _telephone),
    (r"(?<=\w)\.(?=\d)", lambda: [["point", "dot", ""]]),
    (rf"(?=\d|(?<!\.)\.\d){_AMOUNT}", _number),
    (r"(?<=\d)-(?=\d)", lambda: [["", "to", "dash"]]),
    (r"^-(?=\d)", lambda: [["minus", "negative", ""]]),
    (r"(?i:(e\.g|i\.e))\b", _word),
    (r"(?<=\d)(?i:([ap])m)\b", lambda half: [[f"{half.lower()} m"]]),
    (r"(?<=[A-Za-z])\.(?=[A-Za-z]{2})", lambda: [["dot", ""]]),
    (r"^\.(?=[A-Za-z]{2})", lambda: [["dot"]]),
    (r"(?<!['A-Za-z])([A-Za-z](?:-[A-Za-z]){2,})(?!['A-Za-z])", lambda word: [_spelt(word)]),
    (r"([A-Za-z]+(?:'[A-Za-z]+)*)", _word),
    (r"(?<=[A-Za-z])#(?!\w)", lambda: [["sharp", "hash"]]),
    (r"#(?=\d)", lambda: [["number", "pound", "hash", ""]]),
    (r"(?<=^[A-Z])\*(?!\w)", lambda: [["star"]]),
    (r"^\+(?=\d)", lambda: [["plus", ""]]),
    (r"(°[CF]\b|[&@%°/+=#*])", lambda sign: [SIGNS[sign.lower()].split("|")]),
]
_RULES = [(re.compile(pattern), read) for pattern, read in _PATTERNS]
