"""Feeds one stream through a front end, and can drain it without ending the stream."""

from copy import copy

import numpy as np

from earwise.base.units import Floats, Samples, to_samples
from earwise.features.frontend import FrontEnd

# Decoding this much silence after a flush lets a word that was cut short reach its end.
_TAIL_SAMPLES = to_samples(0.1)


class FrameFeed:
    def __init__(self, front_end: FrontEnd, *, unhurried: bool) -> None:
        self._front_end, self._extractor = front_end, front_end.open(unhurried=unhurried)
        self._pending = 0  # frames pushed into the front end that have not yet come out
        self._padding = 0  # those of them that nobody wants, such as a drain's padding

    @property
    def delay(self) -> int:
        """How many of the last samples have no frame yet."""
        return self._pending * self._front_end.frame_samples

    def push(self, block: Samples) -> Floats:
        frames = self._extractor.push(block)
        self._pending += len(block) // self._front_end.frame_samples - len(frames)
        skipped = min(self._padding, len(frames))
        self._padding -= skipped
        return frames[skipped:]

    def skip(self, frames: int) -> None:
        """Drop this many of the frames that are still to come."""
        self._padding += frames

    def fork(self) -> "FrameFeed":
        fork = copy(self)
        fork._extractor = self._extractor.fork()
        return fork

    def provisional(self) -> Floats | None:
        """A guess at the frames that `delay` stands for."""
        frames = self._extractor.provisional()
        return None if frames is None or len(frames) <= self._padding else frames[self._padding :]

    def drain(self, rest: Samples) -> Floats:
        """Take less than a block, and return all frames up to a little past it."""
        size = self._front_end.block_samples
        wanted = self._pending - self._padding
        wanted += (len(rest) + _TAIL_SAMPLES) // self._front_end.frame_samples
        self._extractor.finish_with(self._padding + wanted)
        frames = self.push(np.pad(rest, (0, size - len(rest))))
        while len(frames) < wanted:
            frames = np.concatenate([frames, self.push(np.zeros(size, np.float32))])
        self._padding = self._pending
        return frames[:wanted]
