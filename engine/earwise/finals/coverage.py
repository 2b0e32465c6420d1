"""Finds the speech that a final has left out.

The proposer often skips a second voice, an interruption or a repeat, and then gives those words so
low a probability that no edit can bring them back.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from earwise.base.units import Floats
from earwise.decoding.word_lattice import Sentence
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD


class Gap(NamedTuple):
    place: int
    """How many of the final's words come before it."""
    words: slice
    """The first-pass words in it."""
    frames: slice
    """From the final's word before it to the one after."""


def find_gaps(
    alignment: Alignment, words: Sentence, evidence: Floats, least_evidence: float
) -> Iterator[Gap]:
    """Yield the pauses of a final's alignment in which the first pass clearly found `words`."""
    is_pause = alignment.words == NO_WORD
    words_before = np.maximum.accumulate(np.where(is_pause, 0, alignment.words + 1))

    def place_of(index: int) -> int | None:
        start, end = words[index].frames
        skipped = start + np.flatnonzero(is_pause[start:end])
        if 2 * len(skipped) < end - start:
            return None
        return int(words_before[skipped[len(skipped) // 2]])

    for place, group in groupby(range(len(words)), place_of):
        if place is not None:
            indices = list(group)
            start, end = words[indices[0]].frames[0], words[indices[-1]].frames[1]
            if evidence[start:end].sum() >= least_evidence:
                pause = np.flatnonzero(is_pause & (words_before == place))
                frames = slice(min(start, int(pause[0])), max(end, int(pause[-1]) + 1))
                yield Gap(place, slice(indices[0], indices[-1] + 1), frames)
