"""Counts word errors, after normalising spelling, punctuation and the form of numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import jiwer
import numpy as np
from whisper_normalizer.english import EnglishTextNormalizer

_NORMALISER = EnglishTextNormalizer()
_RESAMPLINGS = 2000


@dataclass(frozen=True)
class Tally:
    errors: int = 0
    words: int = 0

    @property
    def percent(self) -> float:
        return 100 * self.errors / max(self.words, 1)


def normalise(text: str) -> str:
    """Whisper's normal form, then with "one" as 1 and every digit a word of its own."""
    text = re.sub(r"\bone\b", "1", _NORMALISER(text))
    return " ".join(re.sub(r"\d", r" \g<0> ", text).split())


def count_errors(reference: str, result: str) -> Tally:
    counts = jiwer.process_words(normalise(reference), normalise(result))
    missed = counts.substitutions + counts.deletions
    return Tally(missed + counts.insertions, missed + counts.hits)


def total(tallies: Iterable[Tally]) -> Tally:
    tallies = list(tallies)
    return Tally(sum(tally.errors for tally in tallies), sum(tally.words for tally in tallies))


def paired_interval(first: Sequence[Tally], second: Sequence[Tally]) -> tuple[float, float]:
    """The 95% bootstrap interval, over files, of the second WER minus the first."""
    changes = np.array([b.errors - a.errors for a, b in zip(first, second, strict=True)])
    words = np.array([tally.words for tally in first])
    draws = np.random.default_rng(0).integers(len(words), size=(_RESAMPLINGS, len(words)))
    points = 100 * changes[draws].sum(axis=1) / np.maximum(words[draws].sum(axis=1), 1)
    low, high = np.percentile(points, [2.5, 97.5])
    return float(low), float(high)


def mark_words(
    reference: str, words: Sequence[str], normalise: Callable[[str], str] = normalise
) -> list[bool]:
    """Whether each written word is right: all of its normal form must be."""
    forms = [normalise(word).split() for word in words]
    result = " ".join(part for form in forms for part in form)
    hits = {
        place
        for chunk in jiwer.process_words(normalise(reference), result).alignments[0]
        if chunk.type == "equal"
        for place in range(chunk.hyp_start_idx, chunk.hyp_end_idx)
    }
    bounds = pairwise(accumulate(map(len, forms), initial=0))
    return [first < end and hits.issuperset(range(first, end)) for first, end in bounds]


def area_under_roc(scores: Sequence[float], right: Sequence[bool]) -> float:
    """The chance that a right word scores above a wrong one, with ties as halves."""
    values, marks = np.array(scores), np.array(right)
    wrong = np.sort(values[~marks])
    below = wrong.searchsorted(values[marks], "left") + wrong.searchsorted(values[marks], "right")
    return float(below.mean() / (2 * len(wrong)))
