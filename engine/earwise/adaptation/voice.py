"""What is known of one speaker's voice under one acoustic model. Plain, immutable values."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from earwise.acoustics.statistics import Statistics
from earwise.adaptation.wording import Remark, latest
from earwise.errors import OptionError, ProfileError
from earwise.units import Floats, Ints, Seconds
from earwise.words.terms import Term

_MOST_BYTES = 3_900_000
_MOST_RECENT = 32
_REMEMBERED_IDS = 512
_MOST_PITCHES = 64
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Evidence:
    """Statistics of untransformed features, for the Gaussians that were heard, and the words."""

    gaussians: Ints
    moments: Floats
    """For each of them: the count, the sums, then the sums of squares."""
    remarks: tuple[Remark, ...] = ()
    """The oldest first."""
    pitches: tuple[float, ...] = ()
    """Of the last segments, in hertz."""

    @classmethod
    def of(cls, statistics: Statistics) -> "Evidence":
        heard = np.flatnonzero(statistics.counts).astype(np.int32)
        columns = (statistics.counts[heard], statistics.sums[heard], statistics.squares[heard])
        return cls(heard, np.column_stack(columns).astype(np.float32))

    @property
    def size(self) -> int:
        texts = sum(len(text.encode()) for remark in self.remarks for text in remark)
        return self.gaussians.nbytes + self.moments.nbytes + texts

    def then(self, delta: "Delta") -> "Evidence":
        """One quasi-Bayes step: forget a little, and add the new segment."""
        new = delta.evidence
        if not len(self.gaussians):
            return new
        if not len(new.gaussians):
            return self.scaled(delta.retention)
        gaussians = np.union1d(self.gaussians, new.gaussians)
        moments = np.zeros((len(gaussians), self.moments.shape[1]), np.float32)
        moments[np.searchsorted(gaussians, self.gaussians)] = self.moments * delta.retention
        moments[np.searchsorted(gaussians, new.gaussians)] += new.moments
        pitches = (self.pitches + new.pitches)[-_MOST_PITCHES:]
        return Evidence(gaussians, moments, latest(self.remarks + new.remarks), pitches)

    def scaled(self, factor: float) -> "Evidence":
        return replace(self, moments=self.moments * np.float32(factor))

    def without(self, part: "Evidence") -> "Evidence":
        rest = self.then(Delta("", 0.0, 1.0, part.scaled(-1)))
        left = rest.moments[:, 0] > _ROUNDING
        remarks = tuple(remark for remark in self.remarks if remark not in part.remarks)
        return Evidence(rest.gaussians[left], rest.moments[left], remarks, self.pitches)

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

    def wordless(self) -> "Delta":
        return replace(self, evidence=replace(self.evidence, remarks=()))


@dataclass(frozen=True, eq=False)
class Lesson:
    """What a true text taught."""

    delta: Delta
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Memo:
    """What a correction needs of a segment: its features, and the delta that is to be replaced."""

    id: str
    frames: Floats
    delta: Delta | None
    made: float = field(default_factory=time.time)
    """On the wall clock. It is not stored, and tells whether a reset has overtaken the commit."""
    recalled: bool = False
    """Whether it was read from a store, which may have erased it since."""

    @property
    def shown(self) -> str:
        """The segment's text, if wording is kept."""
        return " ".join(remark.text for remark in self.delta.evidence.remarks) if self.delta else ""


@dataclass(frozen=True, eq=False)
class Voice:
    """Recent deltas are kept apart from the settled sum, so that each can be taken out again."""

    settled: Evidence = NO_EVIDENCE
    recent: tuple[Delta, ...] = ()
    learnt_ids: tuple[str, ...] = ()
    segments: int = 0
    speech_seconds: Seconds = 0.0
    shares: tuple[tuple[str, float], ...] = ()
    """By id: how much forgetting has left of the deltas that were settled last."""
    recordings: tuple[str, ...] = ()
    """The ids of the last files that were learnt whole. Their segments' ids begin with these."""

    def total(self) -> Evidence:
        return self.settled.after(self.recent)

    def with_delta(self, delta: Delta) -> "Voice":
        """Add a delta, unless it is one of the last few hundred: a commit may safely be retried."""
        if delta.id in self.learnt_ids:
            return self
        return replace(
            self,
            recent=(*self.recent, delta),
            learnt_ids=(*self.learnt_ids, delta.id)[-_REMEMBERED_IDS:],
            segments=self.segments + 1,
            speech_seconds=self.speech_seconds + delta.speech_seconds,
        )._within_bounds()

    def unlearnt(self, memos: Iterable[Memo]) -> list[Memo]:
        return [memo for memo in memos if memo.id not in self.learnt_ids]

    def after(self, memos: Iterable[Memo], recording: str | None = None) -> "Voice":
        """`recording` names a file that these segments bring to its end."""
        voice = reduce(Voice.with_delta, filter(None, (memo.delta for memo in memos)), self)
        recordings = dict.fromkeys(filter(None, [*self.recordings, recording]))
        return replace(voice, recordings=tuple(recordings)[-_REMEMBERED_IDS:])

    def corrected(self, new: Delta, old: Delta | None) -> "Voice":
        """Put `new` in the place of the delta with its id. If that is settled, it must be `old`."""
        recent, settled, shares = list(self.recent), self.settled, dict(self.shares)
        ids = [delta.id for delta in recent]
        if new.id in ids:
            old = recent[ids.index(new.id)]
            # A true text is learnt from features, which do not show the pitch.
            evidence = replace(new.evidence, pitches=old.evidence.pitches)
            recent[ids.index(new.id)] = replace(new, retention=old.retention, evidence=evidence)
        elif old and new.id in shares:
            settled = settled.without(old.evidence.scaled(shares.pop(new.id)))
            recent.append(replace(new, retention=1.0))
        else:
            return self.with_delta(new)
        seconds = max(self.speech_seconds + new.speech_seconds - old.speech_seconds, 0)
        changed = replace(self, settled=settled, recent=tuple(recent), speech_seconds=seconds)
        return replace(changed, shares=tuple(shares.items()))._within_bounds()

    def total_without(self, delta: Delta | None) -> Evidence:
        if delta is None:
            return self.total()
        return self.corrected(replace(delta, evidence=NO_EVIDENCE), delta).total()

    def rolled_back(self, count: int) -> "Voice":
        if count > len(self.recent):
            raise OptionError(
                f"segments: only the last {len(self.recent)} can be taken back on their own"
            )
        kept = len(self.recent) - count
        gone = [delta.id for delta in self.recent[kept:]]
        seconds = sum(delta.speech_seconds for delta in self.recent[kept:])
        return replace(
            self,
            recent=self.recent[:kept],
            learnt_ids=tuple(name for name in self.learnt_ids if name not in gone),
            segments=max(self.segments - count, 0),
            speech_seconds=max(self.speech_seconds - seconds, 0),
            recordings=tuple(r for r in self.recordings if not any(g.startswith(r) for g in gone)),
        )

    def _within_bounds(self) -> "Voice":
        settled, recent, shares = self.settled, list(self.recent), list(self.shares)
        while len(recent) > _MOST_RECENT or (
            recent and settled.size + sum(d.evidence.size for d in recent) > _MOST_BYTES
        ):
            oldest = recent.pop(0)
            settled = settled.then(oldest)
            shares = [*((name, s * oldest.retention) for name, s in shares), (oldest.id, 1.0)]
        return replace(
            self, settled=settled, recent=tuple(recent), shares=tuple(shares[-_MOST_RECENT:])
        )
