"""One speaker's adaptation state under one acoustic model, as plain, immutable values."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from earwise.acoustics.statistics import Statistics
from earwise.base.errors import OptionError, ProfileError
from earwise.base.units import Floats, Ints, Seconds
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Voiceprint
from earwise.profile.examples import Example
from earwise.profile.history import HistoryEntry, latest
from earwise.profile.terms import Term
from earwise.whisper.languages import ENGLISH

_MOST_BYTES = 3_900_000
_MOST_RECENT = 32
_REMEMBERED_IDS = 512
_MOST_PITCHES = 64
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class SpeakerStats:
    """Sufficient statistics of untransformed features, for the Gaussians that have any.

    The speaker's history and voiceprint travel with them.
    """

    gaussians: Ints
    moments: Floats
    """For each of them: the count, the sums, then the sums of squares."""
    history: tuple[HistoryEntry, ...] = ()
    """The oldest first."""
    pitches: tuple[float, ...] = ()
    """In hertz. Only earlier releases add to them or read them, and a profile keeps them whole."""
    voiceprint: Voiceprint = NO_VOICEPRINT

    @classmethod
    def of(cls, statistics: Statistics) -> "SpeakerStats":
        seen = np.flatnonzero(statistics.counts).astype(np.int32)
        columns = (statistics.counts[seen], statistics.sums[seen], statistics.squares[seen])
        return cls(seen, np.column_stack(columns).astype(np.float32))

    @property
    def size(self) -> int:
        texts = sum(len(text.encode()) for entry in self.history for text in entry)
        return self.gaussians.nbytes + self.moments.nbytes + self.voiceprint.sums.nbytes + texts

    def then(self, delta: "Delta") -> "SpeakerStats":
        """One quasi-Bayes step: forget a little, and add the new segment."""
        new = delta.stats
        if not len(self.gaussians):
            return new.preceded_by(self)
        if not len(new.gaussians):
            older = self.scaled(delta.retention)
            return replace(new, gaussians=older.gaussians, moments=older.moments).preceded_by(self)
        gaussians, moments = (
            np.union1d(self.gaussians, new.gaussians),
            self.scaled(delta.retention).moments,
        )
        if len(gaussians) > len(self.gaussians):
            older_moments, moments = (
                moments,
                np.zeros((len(gaussians), moments.shape[1]), np.float32),
            )
            moments[np.searchsorted(gaussians, self.gaussians)] = older_moments
        moments[np.searchsorted(gaussians, new.gaussians)] += new.moments
        return replace(new, gaussians=gaussians, moments=moments).preceded_by(self)

    def preceded_by(self, older: "SpeakerStats") -> "SpeakerStats":
        """Put the history and voiceprint of `older` before these, as far as there is room."""
        return replace(
            self,
            history=latest(older.history + self.history),
            pitches=(older.pitches + self.pitches)[-_MOST_PITCHES:],
            voiceprint=older.voiceprint.then(self.voiceprint),
        )

    def scaled(self, factor: float) -> "SpeakerStats":
        return replace(self, moments=self.moments * np.float32(factor))

    def without(self, part: "SpeakerStats") -> "SpeakerStats":
        rest = self.then(Delta("", 0.0, 1.0, part.scaled(-1)))
        left = rest.moments[:, 0] > _ROUNDING
        gone = {entry.id for entry in part.history}
        history = tuple(entry for entry in self.history if entry.id not in gone)
        return replace(
            self, gaussians=rest.gaussians[left], moments=rest.moments[left], history=history
        )

    def reworded(self, new: HistoryEntry) -> "SpeakerStats":
        return replace(self, history=tuple(new if e.id == new.id else e for e in self.history))

    def after(self, deltas: Iterable["Delta | None"]) -> "SpeakerStats":
        return reduce(SpeakerStats.then, filter(None, deltas), self)

    def dense(self, gaussians: int, dimension: int) -> Statistics:
        statistics = Statistics.zeros(gaussians, dimension)
        if len(self.gaussians):
            if self.gaussians[-1] >= gaussians or self.moments.shape[1] != 1 + 2 * dimension:
                raise ProfileError("the profile's statistics do not have this model's shape")
            statistics.counts[self.gaussians] = self.moments[:, 0]
            halves = np.hsplit(self.moments[:, 1:], 2)
            statistics.sums[self.gaussians], statistics.squares[self.gaussians] = halves
        return statistics


NO_STATS = SpeakerStats(np.zeros(0, np.int32), np.zeros((0, 0), np.float32))


@dataclass(frozen=True, eq=False)
class Delta:
    """One segment's contribution to a speaker's statistics."""

    id: str
    speech_seconds: Seconds
    retention: float
    """The factor by which everything before it is forgotten."""
    stats: SpeakerStats

    def with_voiceprint(self, voiceprint: Voiceprint) -> "Delta":
        return replace(self, stats=replace(self.stats, voiceprint=voiceprint))

    def wordless(self) -> "Delta":
        return replace(self, stats=replace(self.stats, history=()))


@dataclass(frozen=True, eq=False)
class SupervisedUpdate:
    """The statistics and new terms from speech with a reference text."""

    delta: Delta
    terms: tuple[Term, ...]
    text: str = ""
    """A correction's words in the proposer's style, which become the text of its example."""
    examples: tuple[Example, ...] = ()
    """An enrolment's pieces, which replace those of an earlier enrolment of the same audio."""

    def revised(self, example: Example | None) -> tuple[Example, ...]:
        """The examples that the segment has from now on, given the one with its id."""
        return self.examples or ((example.corrected(self.text),) if example else ())


@dataclass(frozen=True, eq=False)
class CachedSegment:
    """What a correction needs of a segment: its features, and the delta that is to be replaced."""

    id: str
    frames: Floats
    delta: Delta | None
    made: float = field(default_factory=time.time)
    """Its Unix time. It is not stored, and tells whether a reset came before the commit."""
    from_store: bool = False
    """Whether it was read from a store, which may have erased it since."""
    example: Example | None = None
    """For tuning. It goes with a commit, and is stored apart."""
    voiceprint: Voiceprint = NO_VOICEPRINT
    """Features do not show the voice, so a correction takes it from here."""
    language: str = ENGLISH
    """In another there are no `frames`, and a correction is compared with `wording`."""
    wording: str = ""

    @property
    def text(self) -> str:
        """The segment's text, if wording is kept."""
        return " ".join(entry.text for entry in self.delta.stats.history) if self.delta else ""


@dataclass(frozen=True, eq=False)
class Voice:
    """Recent deltas are kept apart from the settled sum, so that each can be taken out again."""

    settled: SpeakerStats = NO_STATS
    recent: tuple[Delta, ...] = ()
    learnt_ids: tuple[str, ...] = ()
    segments: int = 0
    speech_seconds: Seconds = 0.0
    shares: tuple[tuple[str, float], ...] = ()
    """For each of the last settled deltas, by id, the weight that forgetting has left it."""
    recordings: tuple[str, ...] = ()
    """The ids of the last files that were learnt whole. Their segments' ids begin with these."""
    started: int | None = None
    """The Unix time of its first segment, which orders a speaker's voices. Older ones have none."""
    revision: str | None = None
    """Random, so that no two parts of a `journal` are alike. A whole voice has none."""

    def total(self) -> SpeakerStats:
        return self.settled.after(self.recent)

    def with_delta(self, delta: Delta) -> "Voice":
        """Add a delta, unless it is one of the last few hundred: a commit may safely be retried."""
        if delta.id in self.learnt_ids:
            return self
        return replace(
            self,
            recent=(*self.recent, delta),
            learnt_ids=(*self.learnt_ids, delta.id)[-_REMEMBERED_IDS:],
            started=self.started if self.segments else int(time.time()),
            segments=self.segments + 1,
            speech_seconds=self.speech_seconds + delta.speech_seconds,
        )._within_bounds()

    def unlearnt(self, segments: Iterable[CachedSegment]) -> list[CachedSegment]:
        return [segment for segment in segments if segment.id not in self.learnt_ids]

    def after(self, segments: Iterable[CachedSegment], recording: str | None = None) -> "Voice":
        """`recording` names a file that these segments bring to its end."""
        voice = reduce(Voice.with_delta, filter(None, (s.delta for s in segments)), self)
        recordings = dict.fromkeys(filter(None, [*self.recordings, recording]))
        return replace(voice, recordings=tuple(recordings)[-_REMEMBERED_IDS:])

    def corrected(self, new: Delta, old: Delta | None) -> "Voice":
        """Put `new` in the place of the delta with its id. If that is settled, it must be `old`."""
        recent, settled, shares = list(self.recent), self.settled, dict(self.shares)
        ids = [delta.id for delta in recent]
        if new.id in ids:
            old = recent[ids.index(new.id)]
            stats = replace(new.stats, pitches=old.stats.pitches)
            recent[ids.index(new.id)] = replace(new, retention=old.retention, stats=stats)
        elif old and new.id in shares:
            settled = settled.without(old.stats.scaled(shares.pop(new.id)))
            # The settled voiceprint has this speech already, and no text can change that.
            once = new.with_voiceprint(NO_VOICEPRINT) if old.stats.voiceprint.seconds else new
            recent.append(replace(once, retention=1.0))
        else:
            return self.with_delta(new)
        seconds = max(self.speech_seconds + new.speech_seconds - old.speech_seconds, 0)
        changed = replace(self, settled=settled, recent=tuple(recent), speech_seconds=seconds)
        return replace(changed, shares=tuple(shares.items()))._within_bounds()

    def reworded(self, new: HistoryEntry) -> "Voice":
        """Replace the history's entry with this id, if it has one. The statistics stay."""
        recent = tuple(replace(delta, stats=delta.stats.reworded(new)) for delta in self.recent)
        return replace(self, settled=self.settled.reworded(new), recent=recent)

    def total_without(self, delta: Delta | None) -> SpeakerStats:
        if delta is None:
            return self.total()
        return self.corrected(replace(delta, stats=NO_STATS), delta).total()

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
            recent and settled.size + sum(d.stats.size for d in recent) > _MOST_BYTES
        ):
            oldest = recent.pop(0)
            settled = settled.then(oldest)
            shares = [*((name, s * oldest.retention) for name, s in shares), (oldest.id, 1.0)]
        return replace(
            self, settled=settled, recent=tuple(recent), shares=tuple(shares[-_MOST_RECENT:])
        )
