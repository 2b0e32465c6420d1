"""A stream's way through a front end, which can be drained without ending it."""

import numpy as np

from earwise.base.units import Floats, Samples, to_samples
from earwise.features.frontend import FrontEnd

# Decoding this much silence after a flush lets a word that was cut short reach its end.
_TAIL_SAMPLES = to_samples(0.1)


class FrameFeed:
    def __init__(self, front_end: FrontEnd, *, unhurried: bool) -> None:
        self._front_end, self._extractor = front_end, front_end.open(unhurried=unhurried)
        self._owed = 0  # frames that were pushed into the front end, and are not yet out
        self._padding = 0  # those of them that only a drain put there

    @property
    def delay(self) -> int:
        """How many of the last samples have no frame yet."""
        return self._owed * self._front_end.frame_samples

    def push(self, block: Samples) -> Floats:
        frames = self._extractor.push(block)
        self._owed += len(block) // self._front_end.frame_samples - len(frames)
        skipped = min(self._padding, len(frames))
        self._padding -= skipped
        return frames[skipped:]

    def drain(self, rest: Samples) -> Floats:
        """Take less than a block, and return all frames up to a little past it."""
        size = self._front_end.block_samples
        wanted = self._owed - self._padding
        wanted += (len(rest) + _TAIL_SAMPLES) // self._front_end.frame_samples
        self._extractor.finish_with(self._padding + wanted)
        frames = self.push(np.pad(rest, (0, size - len(rest))))
        while len(frames) < wanted:
            frames = np.concatenate([frames, self.push(np.zeros(size, np.float32))])
        self._padding = self._owed
        return frames[:wanted]
