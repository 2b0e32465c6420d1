"""A speaker's replacements: plain texts that are written in the place of certain words."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from earwise.text.digits import Span
from earwise.text.formatting import capitalised
from earwise.text.segmentation import plain_words, without_marks


class Replacement(NamedTuple):
    said: str
    """Whole words, which match whatever their case and the punctuation around them."""
    written: str


def replaced(words: Sequence[Span], replacements: tuple[Replacement, ...]) -> Iterator[Span]:
    """Each word has the space before it. The longest match wins, and is not replaced again."""
    table, longest = _by_words(replacements)
    plain, place = [without_marks(word.text.strip()).lower() for word in words], 0
    while place < len(words):
        ends = range(min(place + longest, len(words)), place, -1)
        end = next((end for end in ends if tuple(plain[place:end]) in table), None)
        if end is None or any(word.text[0] == "\n" for word in words[place + 1 : end]):
            yield words[place]
            place += 1
            continue
        text = _in_place_of(words[place].text, words[end - 1].text, table[tuple(plain[place:end])])
        if text.strip(" "):
            yield Span(text, words[place].first, words[end - 1].end)
        place = end


@lru_cache(16)
def _by_words(
    replacements: tuple[Replacement, ...],
) -> tuple[dict[tuple[str, ...], Replacement], int]:
    table = {tuple(plain_words(replacement.said)): replacement for replacement in replacements}
    return table, max(map(len, table), default=0)


def _in_place_of(first: str, last: str, replacement: Replacement) -> str:
    """Keep the punctuation around the words, and the capital with which a sentence began."""
    opening, core, _ = first.partition(without_marks(first.strip()))
    closing, text = last.rpartition(without_marks(last.strip()))[2], replacement.written
    if not text:
        return opening.rstrip(" ") + closing
    is_prose = text.islower() and text.split()[0].isalpha()
    if is_prose and core[0].isupper() and replacement.said[0].islower():
        text = capitalised(text)
    return opening + text + closing.removeprefix(text[-1])
