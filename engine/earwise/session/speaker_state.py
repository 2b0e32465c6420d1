"""How a session reads its speaker's profile, and how it writes to it."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from earwise.interface.results import Final
from earwise.profile.history import HistoryEntry
from earwise.profile.inheritance import inheriting
from earwise.profile.parts import Parts
from earwise.profile.terms import Words
from earwise.profile.tuning import Tuning
from earwise.profile.voice import CachedSegment, SupervisedUpdate, Voice


@dataclass(frozen=True)
class SpeakerState:
    voice: Voice = field(default_factory=Voice)
    """With what it inherits from other models' voices, so it must not be stored."""
    words: Words = field(default_factory=Words)
    frozen: bool = False
    warnings: tuple[str, ...] = ()
    """These say why some of the stored profile could not be loaded."""
    tuning: Tuning = field(default_factory=Tuning)
    """For the proposer in use."""
    gathers: bool = False
    """Whether the profile keeps examples for tuning."""

    def reason_not_to_adapt(self, recording_id: str | None) -> str | None:
        if self.frozen:
            return "the profile is frozen"
        return "this recording was learnt before" if recording_id in self.voice.recordings else None


class Speaker(Protocol):
    """One profile under one acoustic model. Every call may block."""

    def load(self) -> SpeakerState: ...

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        """Add the segments' statistics. `recording_id` names a file that they complete."""

    def find_segment(self, segment_id: str) -> CachedSegment | None: ...

    def apply_update(self, segment: CachedSegment, update: SupervisedUpdate) -> None:
        """Replace what was learnt from the segment by the supervised update."""


def segment_to_commit(final: Final) -> CachedSegment | None:
    """A final has no features, and so nothing to commit, if adaptation is off."""
    if final.frames is None:
        return None
    return CachedSegment(
        final.segment.id,
        final.frames,
        final.delta,
        example=final.example,
        voiceprint=final.voiceprint,
        language=final.segment.language,
        wording=final.wording,
    )


class InMemorySpeaker:
    """Without `parts`, this is an anonymous speaker, whose profile lasts for one stream."""

    def __init__(self, parts: Parts | None = None, model_id: str = "", cache_size: int = 8) -> None:
        self._parts, self._model_id, self._cache_size = parts or Parts(), model_id, cache_size
        self._segments: dict[str, CachedSegment] = {}
        self._lock = threading.Lock()

    def load(self) -> SpeakerState:
        voices = self._parts.voices.copy()
        voice = inheriting(voices.pop(self._model_id, Voice()), voices.values())
        return SpeakerState(voice, self._parts.words, self._parts.record.frozen)

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        self.learn(segments, recording_id)

    def learn(
        self, segments: Sequence[CachedSegment], recording_id: str | None
    ) -> list[CachedSegment]:
        """Commit, and return the segments that were taken."""
        with self._lock:
            if self._parts.record.frozen:
                return []
            new = self._voice.unlearnt(segments)
            self._parts.voices[self._model_id] = self._voice.after(new, recording_id)
            self._cache(new)
        return new

    def find_segment(self, segment_id: str) -> CachedSegment | None:
        return self._segments.get(segment_id)

    def apply_update(self, segment: CachedSegment, update: SupervisedUpdate) -> None:
        with self._lock:
            self._parts.voices[self._model_id] = self._voice.corrected(update.delta, segment.delta)
            self._parts.words = self._parts.words.with_learnt(segment.id, update.terms)
            self._cache([replace(segment, delta=update.delta, example=None)])

    def reword(self, entry: HistoryEntry) -> None:
        with self._lock:
            if self._model_id in self._parts.voices:
                self._parts.voices[self._model_id] = self._voice.reworded(entry)

    @property
    def _voice(self) -> Voice:
        return self._parts.voices.get(self._model_id, Voice())

    def _cache(self, segments: Sequence[CachedSegment]) -> None:
        cached = self._segments | {segment.id: segment for segment in segments}
        self._segments = dict(list(cached.items())[-self._cache_size :])
