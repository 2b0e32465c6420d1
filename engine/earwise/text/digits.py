"""Finds the numbers among spoken words, as digits. `numerals` decides how to write them."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from text_to_num import Token, find_numbers

from earwise.text.numbers import DIGITS, REPEATS, SCALES

OH = ("oh", "o")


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


def find_groups(words: Sequence[str], breaks: Collection[int] = ()) -> Iterator[Span]:
    """Yield each number that is spoken as a unit: 5, 0 and 20 for "five oh twenty".

    No number spans a break, which is given as the index of the word after it. Any "oh" counts as 0,
    and "double" or "triple" as the digits that it adds.
    """
    read = ["zero" if word in OH else word for word in words]
    cuts = {0, len(words), *breaks}
    repeats = {i for i, (a, b) in enumerate(pairwise(read)) if a in REPEATS and b in DIGITS}
    cuts |= repeats | {place + 1 for place in repeats}
    # "Eight hundred five five five" has no 805 in it.
    cuts |= {
        place + 1
        for place, word in enumerate(read[:-2])
        if word in ("hundred", "thousand") and {*read[place + 1 : place + 3]} <= {*DIGITS, *REPEATS}
    }
    for first, end in pairwise(sorted(cuts)):
        if first in repeats:
            yield Span(str(DIGITS.index(read[end])) * (REPEATS[read[first]] - 1), first, end)
        else:
            yield from _numbers(read[first:end], first)


def spaced(run: Sequence[Span]) -> str:
    return " ".join(group.text for group in run)


def _numbers(words: Sequence[str], offset: int) -> Iterator[Span]:
    # "Tens of thousands" and "two thirds" are not 10, 1000 and a 3rd.
    tokens = [_Word("some" if word.endswith("s") else word) for word in words]
    for number in find_numbers(tokens, "en", 0):
        text, first = number.text, offset + number.start
        while re.match(r"0\d", text):
            yield Span("0", first, first + 1)
            text, first = text[1:], first + 1
        if words[first - offset] not in ("hundred", *SCALES):  # "a hundred", "several thousand"
            yield Span(text, first, offset + number.end)
