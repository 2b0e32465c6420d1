"""From numbers in words to digits, where a careful writer would use them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from text_to_num import Token, find_numbers

from earwise.text.numbers import SCALES, cardinals, plurals

_UNITS = {"percent": "{}%", "dollars": "${}", "euros": "€{}"}
_BEFORE_TIMES = {"at", "by", "until", "till"}
_AFTER_TIMES = {"a m", "p m", "am", "pm", "a.m.", "p.m."}
_DECADES = {plurals(cardinals(decade))[0]: decade for decade in range(20, 100, 10)}


class Span(NamedTuple):
    """`text` stands for the words from `first` up to `end`."""

    text: str
    first: int
    end: int


class _Word(Token):  # type: ignore[misc]
    def __init__(self, word: str) -> None:
        self._word = word

    def text(self) -> str:
        return self._word


def find_digits(words: Sequence[str]) -> Iterator[Span]:
    """A number under ten that stands alone reads better as a word."""
    end = 0
    for run in _runs(words):
        if run[0].first < end:
            continue
        if whole := _as_one(run, words):
            end = whole.end
            yield whole
        elif any(re.match(r"\d[\d.]", number.text) for number in run):
            yield from (number._replace(text=_grouped(number.text)) for number in run)


def _as_one(run: Sequence[Span], words: Sequence[str]) -> Span | None:
    """Read numbers, with the words around them, as a time, a year, a code or an amount."""
    first, end, texts = run[0].first, run[-1].end, [number.text for number in run]
    said, digits, after = " ".join(texts), "".join(texts), [*words[end : end + 2], ""]
    around = {*words[first - 1 : first]} & _BEFORE_TIMES
    is_timed = around or {after[0], " ".join(after[:2])} & _AFTER_TIMES
    if is_timed and re.fullmatch(r"(\d|1[0-2]) [0-5]\d", said):
        return Span(":".join(texts), first, end)
    is_code = len(digits) > 2 and re.fullmatch(r"0*\d( 0*\d)+", said)
    if is_code or re.fullmatch(r"(1[1-9]|20) \d\d", said):
        return Span(digits, first, end)
    if re.fullmatch("1[1-9]|20", said) and after[0] in _DECADES:
        return Span(f"{said}{_DECADES[after[0]]}s", first, end + 1)
    if len(run) == 1 and after[0] in _UNITS and digits[-1].isdigit():
        amount = _UNITS[after[0]].format(_grouped(digits))
        if after[0] != "percent" and digits.isdigit() and (change := _cents(words, end + 1)):
            return Span(f"{amount}.{change.text:0>2}", first, change.end)
        return Span(amount, first, end + 1)
    return None


def _cents(words: Sequence[str], first: int) -> Span | None:
    first += list(words[first : first + 1]) == ["and"]
    for text, start, end in _numbers(words[first : first + 2])[:1]:
        is_change = not start and re.fullmatch(r"\d\d?", text)
        if is_change and list(words[first + end : first + end + 1]) == ["cents"]:
            return Span(text, first, first + end + 1)
    return None


def _runs(words: Sequence[str]) -> list[list[Span]]:
    """Numbers that follow each other directly."""
    plain = {i for number in _numbers(words) for i in range(number.first, number.end)}
    read = [
        "zero" if word == "oh" and {i - 1, i + 1} <= plain else word for i, word in enumerate(words)
    ]
    runs: list[list[Span]] = []
    for number in _numbers(read):
        if words[number.first] in ("hundred", *SCALES):  # "a hundred", "several thousand"
            continue
        if runs and runs[-1][-1].end == number.first and number.text[-1].isdigit():
            runs[-1].append(number)
        else:
            runs.append([number])
    return runs


def _numbers(words: Sequence[str]) -> list[Span]:
    # "Tens of thousands" and "two thirds" are not 10, 1000 and a 3rd.
    tokens = [_Word("some" if word.endswith("s") else word) for word in words]
    return [Span(number.text, number.start, number.end) for number in find_numbers(tokens, "en", 0)]


def _grouped(digits: str) -> str:
    if len(digits) < 5 or not digits.isdigit() or digits[0] == "0":
        return digits
    for name, size in SCALES.items():
        if size > 1000 and int(digits) % size == 0:
            return f"{int(digits) // size:,} {name}"
    return f"{int(digits):,}"
