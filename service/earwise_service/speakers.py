"""What a request knows of its speaker, and where what it learns goes. Every call may block."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from earwise.adaptation.encoding import (
    decode_memo,
    decode_speaker,
    decode_voice,
    decode_words,
    encode_memo,
    encode_voice,
    encode_words,
)
from earwise.adaptation.voice import Delta, Lesson, Memo, Voice
from earwise.units import Seconds
from earwise.words.terms import Words
from earwise_service.errors import FrozenError
from earwise_service.stores.base import ProfileKey, Store

SPEAKER_PART, WORDS_PART, VOICE_PREFIX = "speaker", "words", "voice:"
_PASSING_MEMOS = 8


@dataclass(frozen=True)
class Knowledge:
    voice: Voice = field(default_factory=Voice)
    words: Words = field(default_factory=Words)
    frozen: bool = False

    def refusal(self, recording: str | None) -> str | None:
        """Why nothing will be learnt from this audio, if so."""
        if self.frozen:
            return "the profile is frozen"
        return "this recording was learnt before" if recording in self.voice.recordings else None


class Speaker(Protocol):
    def load(self) -> Knowledge: ...

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        """Learn from segments. `recording` names a file that they bring to its end."""

    def recall(self, segment_id: str) -> Memo | None: ...

    def teach(self, memo: Memo, lesson: Lesson) -> None:
        """Put the lesson in the place of what was learnt from the memo's segment."""


@dataclass(frozen=True)
class StoredSpeaker:
    """One profile, under one acoustic model. Changes apply to whatever is stored by then."""

    store: Store
    key: ProfileKey
    part: str
    memo_seconds: Seconds
    keeps_wording: bool

    def load(self) -> Knowledge:
        voice, words = (self.store.read(self.key, part) for part in (self.part, WORDS_PART))
        return Knowledge(stored_voice(voice), stored_words(words), self._is_frozen())

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        memos = [
            replace(memo, delta=memo.delta and self._fit_to_keep(memo.delta)) for memo in memos
        ]
        new: list[Memo] = []

        def change(stored: bytes | None) -> bytes:
            voice = stored_voice(stored)
            new[:] = [memo for memo in memos if memo.id not in voice.learnt_ids]
            for delta in filter(None, (memo.delta for memo in new)):
                voice = voice.with_delta(delta)
            return encode_voice(voice.with_recording(recording) if recording else voice)

        if not self._is_frozen():
            self.store.update(self.key, self.part, change)
            for memo in new:
                self._keep(memo)

    def recall(self, segment_id: str) -> Memo | None:
        stored = self.store.recall(self.key, f"{self.part} {segment_id}")
        return decode_memo(stored) if stored else None

    def teach(self, memo: Memo, lesson: Lesson) -> None:
        delta = self._fit_to_keep(lesson.delta)

        def change_voice(stored: bytes | None) -> bytes:
            return encode_voice(stored_voice(stored).corrected(delta, memo.delta))

        def change_words(stored: bytes | None) -> bytes:
            return encode_words(stored_words(stored).taught(memo.id, lesson.terms))

        if self._is_frozen():
            raise FrozenError
        self.store.update(self.key, self.part, change_voice)
        self._keep(Memo(memo.id, memo.frames, delta))
        self.store.update(self.key, WORDS_PART, change_words)

    def _fit_to_keep(self, delta: Delta) -> Delta:
        return delta if self.keeps_wording else delta.wordless()

    def _keep(self, memo: Memo) -> None:
        if self.memo_seconds:
            name = f"{self.part} {memo.id}"
            self.store.keep(self.key, name, encode_memo(memo), self.memo_seconds)

    def _is_frozen(self) -> bool:
        record = self.store.read(self.key, SPEAKER_PART)
        return record is not None and decode_speaker(record).frozen


class PassingSpeaker:
    """A stream's caller who gave no name. It is all forgotten with the stream."""

    def __init__(self) -> None:
        self._voice, self._words = Voice(), Words()
        self._memos: dict[str, Memo] = {}

    def load(self) -> Knowledge:
        return Knowledge(self._voice, self._words)

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        for memo in memos:
            self._voice = self._voice.with_delta(memo.delta) if memo.delta else self._voice
            self._memos[memo.id] = memo
        self._memos = dict(list(self._memos.items())[-_PASSING_MEMOS:])

    def recall(self, segment_id: str) -> Memo | None:
        return self._memos.get(segment_id)

    def teach(self, memo: Memo, lesson: Lesson) -> None:
        self._voice = self._voice.corrected(lesson.delta, memo.delta)
        self._words = self._words.taught(memo.id, lesson.terms)
        self._memos[memo.id] = Memo(memo.id, memo.frames, lesson.delta)


def stored_voice(stored: bytes | None) -> Voice:
    return Voice() if stored is None else decode_voice(stored)


def stored_words(stored: bytes | None) -> Words:
    return Words() if stored is None else decode_words(stored)
