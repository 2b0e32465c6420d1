"""What is known of one speaker's voice under one acoustic model. Plain, immutable values."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from earwise.acoustics.statistics import Statistics
from earwise.errors import ProfileError
from earwise.units import Floats, Ints, Seconds

_MOST_BYTES = 3_900_000
_MOST_RECENT = 32
_REMEMBERED_IDS = 512


@dataclass(frozen=True, eq=False)
class Evidence:
    """Statistics of untransformed features, for just the Gaussians that were heard."""

    gaussians: Ints
    moments: Floats
    """For each of them: the count, the sums, then the sums of squares."""

    @classmethod
    def of(cls, statistics: Statistics) -> "Evidence":
        heard = np.flatnonzero(statistics.counts).astype(np.int32)
        columns = (statistics.counts[heard], statistics.sums[heard], statistics.squares[heard])
        return cls(heard, np.column_stack(columns).astype(np.float32))

    @property
    def size(self) -> int:
        return self.gaussians.nbytes + self.moments.nbytes

    def then(self, delta: "Delta") -> "Evidence":
        """One quasi-Bayes step: forget a little, and add the new segment."""
        new = delta.evidence
        if not len(self.gaussians):
            return new
        gaussians = np.union1d(self.gaussians, new.gaussians)
        moments = np.zeros((len(gaussians), self.moments.shape[1]), np.float32)
        moments[np.searchsorted(gaussians, self.gaussians)] = self.moments * delta.retention
        moments[np.searchsorted(gaussians, new.gaussians)] += new.moments
        return Evidence(gaussians, moments)

    def after(self, deltas: Iterable["Delta | None"]) -> "Evidence":
        return reduce(Evidence.then, filter(None, deltas), self)

    def dense(self, gaussians: int, dimension: int) -> Statistics:
        statistics = Statistics.zeros(gaussians, dimension)
        if len(self.gaussians):
            if self.gaussians[-1] >= gaussians or self.moments.shape[1] != 1 + 2 * dimension:
                raise ProfileError("the profile's statistics do not have this model's shape")
            statistics.counts[self.gaussians] = self.moments[:, 0]
            halves = np.hsplit(self.moments[:, 1:], 2)
            statistics.sums[self.gaussians], statistics.squares[self.gaussians] = halves
        return statistics


NO_EVIDENCE = Evidence(np.zeros(0, np.int32), np.zeros((0, 0), np.float32))


@dataclass(frozen=True, eq=False)
class Delta:
    """What one segment taught."""

    id: str
    speech_seconds: Seconds
    retention: float
    """The factor by which everything before it is forgotten."""
    evidence: Evidence


@dataclass(frozen=True, eq=False)
class Voice:
    """Recent deltas are kept apart from the settled sum, so that each can be taken out again."""

    settled: Evidence = NO_EVIDENCE
    recent: tuple[Delta, ...] = ()
    learnt_ids: tuple[str, ...] = ()
    segments: int = 0
    speech_seconds: Seconds = 0.0

    def total(self) -> Evidence:
        return self.settled.after(self.recent)

    def with_delta(self, delta: Delta) -> "Voice":
        """Add a delta, unless it is one of the last few hundred: a commit may safely be retried."""
        if delta.id in self.learnt_ids:
            return self
        settled, recent = self.settled, [*self.recent, delta]
        while len(recent) > _MOST_RECENT or (
            recent and settled.size + sum(d.evidence.size for d in recent) > _MOST_BYTES
        ):
            settled = settled.then(recent.pop(0))
        return replace(
            self,
            settled=settled,
            recent=tuple(recent),
            learnt_ids=(*self.learnt_ids, delta.id)[-_REMEMBERED_IDS:],
            segments=self.segments + 1,
            speech_seconds=self.speech_seconds + delta.speech_seconds,
        )
