"""Mixing channels down to one."""

import numpy as np

from earwise.base.units import Floats, Samples


class Mixer:
    """Averages the channels, but inverts one that is wired in opposite phase to the first.

    The decision uses all the audio up to each sample, so the output does not depend on the
    chunking.
    """

    def __init__(self) -> None:
        self._agreement = np.zeros((1, 1))

    def mix(self, channels: Floats) -> Samples:
        """Take (channels, samples)."""
        first, others = channels[0], channels[1:]
        if not others.size:
            return np.asarray(first)
        if len(self._agreement) != len(others):
            self._agreement = np.zeros((len(others), 1))
        # The sum of this is negative only if the channels are so alike that they would cancel.
        agreement = first * others + (first**2 + others**2) / 4
        totals = np.cumsum(np.hstack([self._agreement, agreement]), axis=1)
        self._agreement = totals[:, -1:]
        turned = np.where(totals[:, 1:] < 0, -others, others)
        return np.asarray((first + turned.sum(axis=0)) / len(channels), np.float32)
