"""From the words that were spoken to readable text."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from earwise.options import Style
from earwise.text.abbreviations import TITLES
from earwise.text.digits import Span, find_digits
from earwise.text.spoken import read_aloud, says

_PARTS = re.compile(r"""(["(]*)(.*?)((?:[.,;:!?" -]|(?<=\W)')*)""", re.DOTALL)


class Written(NamedTuple):
    """A proposal's word, with its capitals and punctuation. Each has a number of its own."""

    number: int
    text: str
    is_term: bool = False
    """From a word list: said as one word, however it is spelt."""


def write(
    spoken: Sequence[str],
    sources: Sequence[Written | None],
    style: Style,
    *,
    opens_sentence: bool,
    closes_sentence: bool,
) -> list[Span]:
    """Return the written words, which cover the spoken ones in order.

    A spoken word is written as its source has it, if all of that source was said.
    """
    words = list(_from_sources(spoken, sources, style.digits))
    if style.digits:
        words = list(_with_digits(words, spoken))
    texts = [word.text for word in words]
    for index, text in enumerate(texts):
        opening, core, closing = split_marks(text)
        starts = ends_sentence(texts[index - 1]) if index else opens_sentence
        is_own = sources[words[index].first] is None or text == spoken[words[index].first]
        if (starts and core.islower() and (is_own or not index)) or re.fullmatch("i('.*)?", core):
            texts[index] = opening + capitalised(core) + closing
    if closes_sentence and texts and not split_marks(texts[-1])[2]:
        texts[-1] += "."
    if not style.punctuate:
        texts = [split_marks(text)[1] for text in texts]
    if not style.capitalize:
        texts = [text.lower() for text in texts]
    return [word._replace(text=text) for word, text in zip(words, texts, strict=True)]


def capitalised(word: str) -> str:
    return word[:1].upper() + word[1:]


def ends_sentence(text: str) -> bool:
    _, core, closing = split_marks(text.rpartition(" ")[2])
    return bool(re.search(r"[?!]|(?<!\.)\.(?!\.)", closing)) and core.lower() not in TITLES


def split_marks(written: str) -> tuple[str, str, str]:
    """The punctuation before a word, the word, and the punctuation after it."""
    match = _PARTS.fullmatch(written)
    return (match[1], match[2], match[3]) if match else ("", written, "")


def _from_sources(
    spoken: Sequence[str], sources: Sequence[Written | None], digits: bool
) -> Iterator[Span]:
    for source, group in groupby(range(len(spoken)), sources.__getitem__):
        places = list(group)
        words = [spoken[place] for place in places]
        if source is not None:
            has_digits = any(map(str.isdigit, source.text))
            if source.is_term:
                pieces = (source.text if digits or not has_digits else word for word in words)
                yield from (Span(text, i, i + 1) for text, i in zip(pieces, places, strict=True))
                continue
            if (digits or not has_digits) and says(read_aloud(source.text), words):
                yield Span(source.text, places[0], places[-1] + 1)
                continue
            opening, _, closing = split_marks(source.text)
            words[0] = opening + words[0]
            words[-1] += closing
        yield from (Span(word, i, i + 1) for word, i in zip(words, places, strict=True))


def _with_digits(words: Sequence[Span], spoken: Sequence[str]) -> Iterator[Span]:
    """A number does not reach across punctuation, or into what is in digits already."""
    clause: list[Span] = []
    for word in words:
        opening, core, closing = split_marks(word.text)
        is_done = any(map(str.isdigit, core))
        if opening or is_done:
            yield from _clause_with_digits(clause, spoken)
            clause = []
        if is_done:
            yield word
            continue
        clause.append(word)
        if closing:
            yield from _clause_with_digits(clause, spoken)
            clause = []
    yield from _clause_with_digits(clause, spoken)


def _clause_with_digits(words: list[Span], spoken: Sequence[str]) -> list[Span]:
    offset = words[0].first if words else 0
    for text, first, end in find_digits(spoken[offset : words[-1].end]) if words else ():
        first, end = first + offset, end + offset
        covered = [i for i, word in enumerate(words) if first <= word.first and word.end <= end]
        if covered and (words[covered[0]].first, words[covered[-1]].end) == (first, end):
            opening, closing = (
                split_marks(words[covered[0]].text)[0],
                split_marks(words[covered[-1]].text)[2],
            )
            words[covered[0] : covered[-1] + 1] = [Span(opening + text + closing, first, end)]
    return words
