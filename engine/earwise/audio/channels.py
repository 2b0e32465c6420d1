"""Mixing channels down to one."""

import numpy as np

from earwise.base.units import Floats, Samples


class Mixer:
    """Takes the mean, but turns over a channel that is wired in opposite phase to the first.

    It judges by all that came before each sample, so the output does not depend on the cuts.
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
        # Its sum is negative only if the two are so alike, and so level, that they would cancel.
        agreement = first * others + (first**2 + others**2) / 4
        totals = np.cumsum(np.hstack([self._agreement, agreement]), axis=1)
        self._agreement = totals[:, -1:]
        turned = np.where(totals[:, 1:] < 0, -others, others)
        return np.asarray((first + turned.sum(axis=0)) / len(channels), np.float32)
