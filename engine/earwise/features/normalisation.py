"""Causal normalisation of cepstra (Gales & Young, 5.1.1 and 5.1.2).

The papers normalise over a whole recording. A stream has only its past, so each kind here learns
from a block and then applies what it knows to that block.
"""

from statistics import NormalDist
from typing import Literal

import numpy as np

from earwise.base.units import Doubles

Kind = Literal["none", "mean", "variance", "gaussian"]

_LEVELS = (np.arange(256) + 0.5) / 256
_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
# A first block is mostly one sound. Without a prior, its small spread would be blown up.
_PRIOR_FRAMES, _PRIOR_VARIANCE = 50, 4.0


class RunningMean:
    """The plain mean at first; after `memory` frames, one that forgets exponentially."""

    def __init__(self, seed: Doubles, seed_frames: int, memory: int) -> None:
        self._mean, self.count = seed.copy(), seed_frames
        self._memory = memory

    def update(self, frames: Doubles) -> Doubles:
        if len(frames):
            self.count = min(self.count + len(frames), max(self._memory, len(frames)))
            self._mean += (frames - self._mean).sum(axis=0) / self.count
        return self._mean


class Normaliser:
    """It starts as if it had seen `seed_frames` frames with the mean `seed`."""

    def __init__(self, kind: Kind, seed: Doubles, seed_frames: int, memory: int) -> None:
        self._kind, self._memory = kind, memory
        self._means = RunningMean(seed, seed_frames, memory)
        self._squares = RunningMean(seed**2 + _PRIOR_VARIANCE, seed_frames, memory)
        self._past = np.zeros((0, len(seed)))

    def push(self, frames: Doubles, non_silent: Doubles) -> Doubles:
        """Update the statistics from `non_silent`, and return all of `frames` normalised."""
        if self._kind == "none":
            return frames
        mean = self._means.update(non_silent)
        if self._kind == "mean":
            return frames - mean
        scatter = self._means.count * (self._squares.update(non_silent**2) - mean**2)
        variance = (scatter + _PRIOR_FRAMES * _PRIOR_VARIANCE) / (self._means.count + _PRIOR_FRAMES)
        standard = (frames - mean) / np.sqrt(variance)
        if self._kind == "variance":
            return np.asarray(standard)
        # Each value's rank among the recent ones, with the Gaussian so far as the prior.
        self._past = np.concatenate([self._past, non_silent])[-self._memory :]
        columns = zip(np.sort(self._past.T), frames.T, strict=True)
        ranks = np.column_stack([past.searchsorted(new) for past, new in columns])
        ranks = ranks + _PRIOR_FRAMES * np.interp(standard, _QUANTILES, _LEVELS)
        levels = ranks / (len(self._past) + _PRIOR_FRAMES)
        return np.asarray(np.interp(levels, _LEVELS, _QUANTILES))
