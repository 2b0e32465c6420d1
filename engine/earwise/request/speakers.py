"""What a request knows of its speaker, and where what it learns goes."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from earwise.adaptation.parts import Parts
from earwise.adaptation.voice import Evidence, Lesson, Memo, Voice
from earwise.errors import FrozenError, UnknownSegmentError
from earwise.words.terms import Term, Words


@dataclass(frozen=True)
class Knowledge:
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

    def without(self, memo: Memo) -> tuple[Evidence, tuple[Term, ...]]:
        """What a segment taught before must not decide what its true text teaches."""
        return self.voice.total_without(memo.delta), self.words.taught(memo.id, ()).terms()


class Speaker(Protocol):
    """One profile under one acoustic model. Every call may block."""

    def load(self) -> Knowledge: ...

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        """Learn from segments. `recording` names a file that they bring to its end."""

    def recall(self, segment_id: str) -> Memo | None: ...

    def teach(self, memo: Memo, lesson: Lesson) -> None:
        """Put the lesson in the place of what was learnt from the memo's segment."""


def teachable(speaker: Speaker) -> Knowledge:
    if (known := speaker.load()).frozen:
        raise FrozenError
    return known


def correctable(speaker: Speaker, segment_id: str) -> Memo:
    if (memo := speaker.recall(segment_id)) is None:
        raise UnknownSegmentError(
            "id: no such segment can be corrected. Only recent ones are kept, "
            "and none that was recognised with learning off"
        )
    return memo


class HeldSpeaker:
    """A speaker in memory. With no `parts`, one who gave no name and is forgotten with a stream."""

    def __init__(self, parts: Parts | None = None, model_id: str = "", most_memos: int = 8) -> None:
        self._parts, self._model_id, self._most_memos = parts or Parts(), model_id, most_memos
        self._memos: dict[str, Memo] = {}
        self._lock = threading.Lock()

    def load(self) -> Knowledge:
        return Knowledge(self._voice, self._parts.words, self._parts.record.frozen)

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        with self._lock:
            if not self._parts.record.frozen:
                new = self._voice.unlearnt(memos)
                self._parts.voices[self._model_id] = self._voice.after(new, recording)
                self._keep(new)

    def recall(self, segment_id: str) -> Memo | None:
        return self._memos.get(segment_id)

    def teach(self, memo: Memo, lesson: Lesson) -> None:
        with self._lock:
            self._parts.voices[self._model_id] = self._voice.corrected(lesson.delta, memo.delta)
            self._parts.words = self._parts.words.taught(memo.id, lesson.terms)
            self._keep([Memo(memo.id, memo.frames, lesson.delta)])

    @property
    def _voice(self) -> Voice:
        return self._parts.voices.get(self._model_id, Voice())

    def _keep(self, memos: Sequence[Memo]) -> None:
        kept = self._memos | {memo.id: memo for memo in memos}
        self._memos = dict(list(kept.items())[-self._most_memos :])
