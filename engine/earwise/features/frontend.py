"""The interface between audio and everything else, in training and serving alike."""

from typing import Protocol

import numpy as np

from earwise.base.steps import Steps, finish
from earwise.base.units import Floats, Samples


class Extractor(Protocol):
    """One stream's state in a front end."""

    def push(self, block: Samples) -> Floats:
        """Take exactly one block; return the (frames, dimension) features that it completes."""

    def finish_with(self, frames: int) -> None:
        """Note that only this many more frames are needed for now, which may save work."""

    def provisional(self) -> Floats | None:
        """A guess at the frames that still wait for their right context. It changes no state."""

    def fork(self) -> "Extractor":
        """A copy that goes on by itself."""


class FrontEnd(Protocol):
    """A causal feature extractor, shared and read-only.

    Frame `i` describes the `frame_samples` samples from `i * frame_samples` on. Audio arrives in
    whole blocks, so the arithmetic is the same, bit for bit, however the caller cut it. There is
    no flush: pushing silence brings out the frames that wait for their right context.
    """

    dimension: int
    frame_samples: int
    block_samples: int

    def open(self, *, unhurried: bool = False) -> Extractor:
        """`unhurried` lets frames wait for up to two seconds more, where that is cheaper."""


def extract(front_end: FrontEnd, samples: Samples) -> Floats:
    """Return the features that a stream would see for a whole recording."""
    return finish(extracting(front_end, samples))


def extracting(front_end: FrontEnd, samples: Samples) -> Steps[Floats]:
    size = front_end.block_samples
    extractor = front_end.open()
    blocks = np.pad(samples, (0, size - len(samples) % size)).reshape(-1, size)
    frames = []
    for block in blocks:
        frames.append(extractor.push(block))
        yield
    wanted = len(samples) // front_end.frame_samples
    while sum(map(len, frames)) < wanted:
        frames.append(extractor.push(np.zeros(size, np.float32)))
    return np.concatenate(frames)[:wanted]
