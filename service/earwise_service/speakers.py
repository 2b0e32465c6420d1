"""A speaker whose profile is in the store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from earwise.adaptation.encoding import (
    decode_memo,
    decode_speaker,
    decode_voice,
    decode_words,
    encode_memo,
    encode_voice,
    encode_words,
)
from earwise.adaptation.parts import SPEAKER_PART, WORDS_PART
from earwise.adaptation.voice import Delta, Lesson, Memo, Voice
from earwise.errors import FrozenError
from earwise.request.speakers import Knowledge
from earwise.units import Seconds
from earwise.words.terms import Words
from earwise_service.damage import despite_damage
from earwise_service.stores.base import ProfileKey, Store


@dataclass(frozen=True)
class StoredSpeaker:
    """One profile, under one acoustic model. Changes apply to whatever is stored by then."""

    store: Store
    key: ProfileKey
    part: str
    memo_seconds: Seconds
    keeps_wording: bool

    def load(self) -> Knowledge:
        def read() -> Knowledge:
            voice, words = (self.store.read(self.key, part) for part in (self.part, WORDS_PART))
            return Knowledge(stored_voice(voice), stored_words(words), self._is_frozen())

        known, reports = despite_damage(self.store, self.key, read)
        return replace(known, warnings=reports)

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        memos = [
            replace(memo, delta=memo.delta and self._fit_to_keep(memo.delta)) for memo in memos
        ]
        new: list[Memo] = []

        def change(stored: bytes | None) -> bytes:
            voice = stored_voice(stored)
            new[:] = voice.unlearnt(memos)
            return encode_voice(voice.after(new, recording))

        def update() -> None:
            if not self._is_frozen():
                self.store.update(self.key, self.part, change)

        despite_damage(self.store, self.key, update)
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


def stored_voice(stored: bytes | None) -> Voice:
    return Voice() if stored is None else decode_voice(stored)


def stored_words(stored: bytes | None) -> Words:
    return Words() if stored is None else decode_words(stored)
