"""What a request knows of its speaker, and where what it learns goes."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from earwise.base.errors import FrozenError, UnknownSegmentError
from earwise.profile.parts import Parts
from earwise.profile.terms import Term, Words
from earwise.profile.voice import CachedSegment, SpeakerStats, SupervisedUpdate, Voice


@dataclass(frozen=True)
class SpeakerState:
    voice: Voice = field(default_factory=Voice)
    words: Words = field(default_factory=Words)
    frozen: bool = False
    warnings: tuple[str, ...] = ()
    """Why it is less than was stored."""

    def refusal(self, recording: str | None) -> str | None:
        """Why nothing will be learnt from this audio, if so."""
        if self.frozen:
            return "the profile is frozen"
        return "this recording was learnt before" if recording in self.voice.recordings else None

    def without(self, cached_segment: CachedSegment) -> tuple[SpeakerStats, tuple[Term, ...]]:
        """What a segment taught before must not decide what its true text teaches."""
        return self.voice.total_without(cached_segment.delta), self.words.with_learnt(
            cached_segment.id, ()
        ).terms()


class Speaker(Protocol):
    """One profile under one acoustic model. Every call may block."""

    def load(self) -> SpeakerState: ...

    def commit(
        self, cached_segments: Sequence[CachedSegment], recording: str | None = None
    ) -> None:
        """Learn from segments. `recording` names a file that they bring to its end."""

    def recall(self, segment_id: str) -> CachedSegment | None: ...

    def teach(self, cached_segment: CachedSegment, update: SupervisedUpdate) -> None:
        """Put the lesson in the place of what was learnt from the memo's segment."""


def teachable(speaker: Speaker) -> SpeakerState:
    if (known := speaker.load()).frozen:
        raise FrozenError
    return known


def correctable(speaker: Speaker, segment_id: str) -> CachedSegment:
    if (cached_segment := speaker.recall(segment_id)) is None:
        raise UnknownSegmentError(
            "id: no such segment can be corrected. Only recent ones are kept, "
            "and none that was recognised with learning off"
        )
    return cached_segment


class InMemorySpeaker:
    """A speaker in memory. With no `parts`, one who gave no name and is forgotten with a stream."""

    def __init__(
        self, parts: Parts | None = None, model_id: str = "", most_cached_segments: int = 8
    ) -> None:
        self._parts, self._model_id, self._most_cached_segments = (
            parts or Parts(),
            model_id,
            most_cached_segments,
        )
        self._cached_segments: dict[str, CachedSegment] = {}
        self._lock = threading.Lock()

    def load(self) -> SpeakerState:
        return SpeakerState(self._voice, self._parts.words, self._parts.record.frozen)

    def commit(
        self, cached_segments: Sequence[CachedSegment], recording: str | None = None
    ) -> None:
        with self._lock:
            if not self._parts.record.frozen:
                new = self._voice.unlearnt(cached_segments)
                self._parts.voices[self._model_id] = self._voice.after(new, recording)
                self._keep(new)

    def recall(self, segment_id: str) -> CachedSegment | None:
        return self._cached_segments.get(segment_id)

    def teach(self, cached_segment: CachedSegment, update: SupervisedUpdate) -> None:
        with self._lock:
            self._parts.voices[self._model_id] = self._voice.corrected(
                update.delta, cached_segment.delta
            )
            self._parts.words = self._parts.words.with_learnt(cached_segment.id, update.terms)
            self._keep([CachedSegment(cached_segment.id, cached_segment.frames, update.delta)])

    @property
    def _voice(self) -> Voice:
        return self._parts.voices.get(self._model_id, Voice())

    def _keep(self, cached_segments: Sequence[CachedSegment]) -> None:
        kept = self._cached_segments | {
            cached_segment.id: cached_segment for cached_segment in cached_segments
        }
        self._cached_segments = dict(list(kept.items())[-self._most_cached_segments :])
