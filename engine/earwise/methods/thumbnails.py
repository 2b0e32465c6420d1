"""Thumbnail features (Yu, 5.2): a frame seen beside its counterparts in the phones around it.

A fixed window holds more phones of a fast talker than of a slow one. A thumbnail takes, from each
of five phones, the frame that is as far through its phone as this one is. It depends on where a
hypothesis puts its phones, so it can only rescore the results of a first pass.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.cache import Arrays, prefixed, section
from earwise.base.units import Floats, Ints

_CONTEXT_PHONES = 2
_PREFIX = "thumbnail_"


@dataclass(frozen=True, eq=False)
class Thumbnails:
    lda: Floats
    """The LDA transform, with the bias as its first row."""
    mixtures: Mixtures
    """One mixture for each of the model's tied states."""

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self | None:
        own = section(_PREFIX, arrays)
        return cls(own["lda"], Mixtures.from_arrays(own)) if own else None

    def to_arrays(self) -> Arrays:
        return prefixed(_PREFIX, {"lda": self.lda, **self.mixtures.to_arrays()})

    def log_likelihood(self, frames: Floats, states: Ints, starts: Ints) -> float:
        features = thumbnails(frames, starts) @ self.lda[1:] + self.lda[0]
        times = np.arange(len(frames), dtype=np.int32)
        return float(self.mixtures.scores_at(features, times, states).sum())


def phone_starts(contexts: Ints, states_per_phone: int) -> Ints:
    """The first frame of each phone of an alignment. A whole pause counts as one."""
    return np.flatnonzero(np.diff(contexts // states_per_phone, prepend=-2)).astype(np.int32)


def thumbnails(frames: Floats, starts: Ints) -> Floats:
    """Return each frame's thumbnail. The first and last phones are repeated at the edges."""
    lengths = np.diff(starts, append=len(frames))
    phones = np.repeat(np.arange(len(starts)), lengths)
    progress = (np.arange(len(frames)) - starts[phones] + 0.5) / lengths[phones]
    around = np.clip(
        phones[:, None] + np.arange(-_CONTEXT_PHONES, _CONTEXT_PHONES + 1), 0, len(starts) - 1
    )
    picks = starts[around] + (progress[:, None] * lengths[around]).astype(int)
    return np.asarray(frames[picks].reshape(len(frames), -1))
