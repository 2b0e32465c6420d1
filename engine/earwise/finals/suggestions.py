"""Texts for the proposer to score, made where the first-pass lattice differs from its proposal."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, islice, product

from earwise.decoding.word_lattice import WordLattice
from earwise.text.formatting import capitalised
from earwise.text.spoken import read_aloud, usual_words

_LEAST_POSTERIOR = 0.1
_MOST_READINGS = 64

_Change = tuple[int, int, list[str]]
"""Spoken words to put in the place of those from one index up to another."""


def suggest(
    written: Sequence[str], best_path: Sequence[str], lattice: WordLattice, most: int
) -> list[str]:
    """Return texts that each differ from `written` in one place, the best supported first.

    `best_path` has the words of the first pass's best path through `lattice`.
    """
    readings = [_nearest_reading(word, " ".join(best_path)) for word in written]
    spoken = [word for reading in readings for word in reading]
    bounds = list(accumulate(map(len, readings), initial=0))
    texts = []
    for first, end, words in _changes(spoken, list(best_path), lattice):
        # A written word is replaced whole.
        start = max(i for i, bound in enumerate(bounds) if bound <= first)
        stop = min(i for i, bound in enumerate(bounds) if bound >= end)
        words = [*spoken[bounds[start] : first], *words, *spoken[end : bounds[stop]]]
        texts.append(_rewritten(written, start, stop, words))
    return list(dict.fromkeys(texts))[:most]


def _changes(spoken: list[str], best_path: list[str], lattice: WordLattice) -> Iterator[_Change]:
    differences = SequenceMatcher(None, spoken, best_path, autojunk=False).get_opcodes()
    yield from ((a, b, best_path[c:d]) for kind, a, b, c, d in differences if kind != "equal")
    alternatives = [
        (posterior, (place // 2, (place + 1) // 2, word.split()))
        for place, slot in enumerate(lattice.slot_posteriors(spoken))
        for word, posterior in slot.items()
        if posterior >= _LEAST_POSTERIOR and word != (spoken[place // 2] if place % 2 else "")
    ]
    yield from (change for _, change in sorted(alternatives, reverse=True))


def _nearest_reading(written: str, best_path: str) -> list[str]:
    reading = read_aloud(written)
    for ways in islice(product(*reading), _MOST_READINGS):
        words = [word for way in ways for word in way]
        if words and f" {' '.join(words)} " in f" {best_path} ":
            return words
    return usual_words(reading)


def _rewritten(written: Sequence[str], start: int, stop: int, words: list[str]) -> str:
    """The new words take over the capital that begins a sentence, and the closing punctuation."""
    before, after = list(written[:start]), list(written[stop:])
    words = [capitalised(word) if re.fullmatch("i('.*)?", word) else word for word in words]
    if (start == 0 or written[start - 1][-1] in ".?!") and (words or after):
        opening = words or after
        if words and start == stop and after and not re.match(r"I\b", after[0]):
            after[0] = after[0][0].lower() + after[0][1:]
        opening[0] = capitalised(opening[0])
    if start < stop or (before and not after):
        last = written[stop - 1]
        marks = last[len(last.rstrip(".,;:?!")) :]
        if before and marks and (start == stop or not words):
            before[-1] = before[-1].rstrip(".,;:?!")
        if closing := words or before:
            closing[-1] += marks
    return " ".join([*before, *words, *after])
