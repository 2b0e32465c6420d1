"""Cuts an aligned reading into pieces that are about as long as a stream's segments."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from earwise.base.units import Seconds
from earwise.decoding.word_lattice import Sentence
from earwise.profile.examples import LONGEST_EXAMPLE
from earwise.text.formatting import ends_sentence

_SHORTEST: Seconds = 5.0
_LONGEST: Seconds = 15.0
_MARGIN: Seconds = 1.0
# A cut scores its pause in seconds, up to 1. These are on the same scale.
_SENTENCE_END = 1.0
_PER_SECOND_OUT_OF_RANGE = -0.1


class Piece(NamedTuple):
    words: Sentence
    frames: slice
    """All the pieces together cover the recording."""
    speech: slice
    """Its frames, less most of a long pause at either end."""

    def contains(self, frame: int) -> bool:
        return bool(self.frames.start <= frame < self.frames.stop)

    @property
    def text(self) -> str:
        return " ".join(
            source.text for source, _ in groupby(w.source for w in self.words) if source
        )


def cut_into_pieces(sentence: Sentence, frames: int, frame_seconds: Seconds) -> list[Piece]:
    """Only a single written word can make a piece's speech longer than `LONGEST_EXAMPLE`."""
    written = [list(group) for _, group in groupby(sentence, lambda word: word.source)]
    bounds = pairwise([0, *_cuts(written, frame_seconds), len(written)])
    groups = [[word for words in written[first:end] for word in words] for first, end in bounds]
    middles = [(one[-1].frames[1] + other[0].frames[0]) // 2 for one, other in pairwise(groups)]
    margin, pieces = round(_MARGIN / frame_seconds), []
    for words, (start, end) in zip(groups, pairwise([0, *middles, frames]), strict=True):
        first, last = words[0].frames[0] - margin, words[-1].frames[1] + margin
        pieces.append(Piece(words, slice(start, end), slice(max(start, first), min(end, last))))
    return pieces


def _cuts(written: Sequence[Sentence], frame_seconds: Seconds) -> Iterator[int]:
    """The places of the written words that open a new piece."""
    starts = [words[0].frames[0] * frame_seconds for words in written]
    ends = [words[-1].frames[1] * frame_seconds for words in written]

    def score(place: int) -> float:
        length, rest = ends[place - 1] - starts[first], ends[-1] - starts[place]
        excess = max(_SHORTEST - min(length, rest), length - _LONGEST, 0)
        source = written[place - 1][-1].source
        closes = source is not None and ends_sentence(source.text)
        pause = min(starts[place] - ends[place - 1], 1)
        return pause + _SENTENCE_END * closes + _PER_SECOND_OUT_OF_RANGE * excess

    first = 0
    while ends[-1] - starts[first] > _LONGEST and first + 1 < len(written):
        latest = starts[first] + LONGEST_EXAMPLE - 2 * _MARGIN
        places = (place for place in range(first + 1, len(written)) if ends[place - 1] < latest)
        first = max(places, key=score, default=first + 1)
        yield first
