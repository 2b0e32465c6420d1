"""Notices from its level alone that a speaker may have paused, long before the search can."""

import numpy as np

from earwise.audio.energy_gate import SLICE_SAMPLES
from earwise.base.units import Floats

_MEMORY_SLICES = 50
_NOISE_RISE = 3.0  # over a band's lowest power, as far as steady noise reaches
_DROP = 10 ** (-20 / 10)


class QuietTracker:
    """A slice is quiet if what rises above the noise is far under the last four seconds' peak."""

    def __init__(self) -> None:
        self._recent: list[Floats] = []
        self.length = 0
        """How many of the last samples were quiet."""

    def push(self, slices: Floats) -> None:
        """Take the energy gate's power in each band of each new slice."""
        self._recent = [*self._recent, *slices][-_MEMORY_SLICES:]
        powers = np.array(self._recent)
        excess = np.maximum(powers - _NOISE_RISE * powers.min(axis=0), 0).sum(axis=1)
        for is_quiet in excess[len(excess) - len(slices) :] <= _DROP * excess.max():
            self.length = self.length + SLICE_SAMPLES if is_quiet else 0
