"""Mixing channels down to one, or keeping them apart.

Where they are kept apart, a block of audio has a column for each. One with a single axis is the
first channel alone, and a channel that a block lacks is silent in it.
"""

from collections.abc import Sequence

import numpy as np

from earwise.base.units import Floats, Samples

MOST_CHANNELS = 16


def in_columns(channels: Floats) -> Floats:
    """Take (channels, samples), as `Mixer.mix` does."""
    return channels[0] if len(channels) == 1 else np.ascontiguousarray(channels.T)


def count_channels(block: Floats) -> int:
    return int(block.shape[1]) if block.ndim > 1 else 1


def channel_of(block: Floats, channel: int) -> Samples:
    if channel >= count_channels(block):
        return np.zeros(len(block), np.float32)
    return np.ascontiguousarray(block[:, channel]) if block.ndim > 1 else block


def concatenated(blocks: Sequence[Floats]) -> Floats:
    if (count := max(map(count_channels, blocks))) == 1:
        return np.concatenate(blocks)
    channels = [
        np.concatenate([channel_of(b, channel) for b in blocks]) for channel in range(count)
    ]
    return np.column_stack(channels)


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
