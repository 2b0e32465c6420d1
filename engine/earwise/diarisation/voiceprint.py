"""Voiceprints, as plain values that add up."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from earwise.base.units import Doubles, Floats, Seconds

ROW_SAMPLES = 1920
STEP_SAMPLES = 256 * ROW_SAMPLES
"""The most that is embedded at once, which is more than the longest segment."""
_LONGEST_MEMORY: Seconds = 120.0


@dataclass(frozen=True, eq=False)
class Voiceprint:
    embedder: str
    """The id of the network that made it. Those of two networks cannot be compared."""
    sums: Floats
    """The seconds of speech, and then the sum of their embeddings."""

    @property
    def seconds(self) -> Seconds:
        return float(self.sums[0])

    @property
    def direction(self) -> Floats:
        return np.asarray(self.sums[1:] / (np.linalg.norm(self.sums[1:]) + 1e-12), np.float32)

    def then(self, newer: "Voiceprint") -> "Voiceprint":
        """Add newer speech. The older fades, so that a voice can change, or its microphone."""
        if not newer.seconds:
            return self
        if not self.seconds or (self.embedder, len(self.sums)) != (newer.embedder, len(newer.sums)):
            return newer
        kept = min(max(_LONGEST_MEMORY - newer.seconds, 0) / self.seconds, 1)
        return replace(self, sums=self.sums * np.float32(kept) + newer.sums)


NO_VOICEPRINT = Voiceprint("", np.zeros(1, np.float32))


@dataclass(frozen=True, eq=False)
class Trace:
    """The sums of each `ROW_SAMPLES` of some audio, from which any stretch's voiceprint follows."""

    embedder: str
    rows: NDArray[np.float16]
    start: int = 0
    """The number of the first sample."""

    def part(self, start: int, end: int) -> "Trace":
        """The rows that cover these samples."""
        first, last = (max(sample - self.start, 0) // ROW_SAMPLES for sample in (start, end))
        return Trace(self.embedder, self.rows[first : last + 1], self.start + first * ROW_SAMPLES)

    def between(self, bounds: ArrayLike) -> Doubles:
        """The sums from each of these samples to the next. A row that is cut is shared out."""
        rows = np.pad(self.rows.astype(np.float64), ((0, 1), (0, 0)))
        places = np.clip((np.asarray(bounds) - self.start) / ROW_SAMPLES, 0, len(self.rows))
        whole = places.astype(int)
        totals = (rows.cumsum(axis=0) - rows)[whole] + (places - whole)[:, None] * rows[whole]
        return np.asarray(np.diff(totals, axis=0))

    def voiceprint(self) -> Voiceprint:
        return Voiceprint(self.embedder, self.rows.sum(axis=0, dtype=np.float32))
