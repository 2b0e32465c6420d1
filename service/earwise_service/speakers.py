"""A speaker whose profile is in the store."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from earwise.adaptation.encoding import (
    SpeakerRecord,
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
from earwise.errors import FrozenError, UnknownSegmentError
from earwise.request.speakers import Knowledge
from earwise.units import Seconds
from earwise.words.terms import Words
from earwise_service.damage import despite_damage
from earwise_service.stores.base import ProfileKey, Store, Transaction

# A reset dated further ahead is a wrong clock's, and must not stop all learning until then.
_MOST_SKEW_SECONDS = 5.0


@dataclass(frozen=True)
class StoredSpeaker:
    """One profile, under one acoustic model. Changes apply to whatever is stored by then."""

    store: Store
    key: ProfileKey
    part: str
    memo_seconds: Seconds
    keeps_wording: bool
    opened: float = field(default_factory=time.time)

    def load(self) -> Knowledge:
        def read() -> Knowledge:
            voice, words, record = (
                self.store.read(self.key, part) for part in (self.part, WORDS_PART, SPEAKER_PART)
            )
            frozen = record is not None and decode_speaker(record).frozen
            return Knowledge(stored_voice(voice), stored_words(words), frozen)

        known, reports = despite_damage(self.store, self.key, read)
        return replace(known, warnings=reports)

    def commit(self, memos: Sequence[Memo], recording: str | None = None) -> None:
        """A reset or roll-back also takes the segments that were on their way here."""
        memos = [
            replace(memo, delta=memo.delta and self._fit_to_keep(memo.delta)) for memo in memos
        ]

        def learn(profile: Transaction) -> None:
            if (record := stored_record(profile)).frozen:
                return
            voice = stored_voice(profile.read(self.part))
            new = voice.unlearnt(memo for memo in memos if not _reset_since(record, memo.made))
            # A file of which some was forgotten can be sent again.
            whole = None if _reset_since(record, self.opened) else recording
            profile.write(self.part, encode_voice(voice.after(new, whole)))
            for memo in new:
                self._keep(profile, memo)

        despite_damage(self.store, self.key, lambda: self.store.transact(self.key, learn))

    def recall(self, segment_id: str) -> Memo | None:
        stored = self.store.recall(self.key, memo_name(self.part, segment_id))
        return replace(decode_memo(stored), recalled=True) if stored else None

    def teach(self, memo: Memo, lesson: Lesson) -> None:
        delta = self._fit_to_keep(lesson.delta)

        def learn(profile: Transaction) -> None:
            if stored_record(profile).frozen:
                raise FrozenError
            if memo.recalled and not profile.has_memo(memo_name(self.part, memo.id)):
                raise UnknownSegmentError("id: the segment was forgotten while it was corrected")
            voice = stored_voice(profile.read(self.part)).corrected(delta, memo.delta)
            words = stored_words(profile.read(WORDS_PART)).taught(memo.id, lesson.terms)
            profile.write(self.part, encode_voice(voice))
            profile.write(WORDS_PART, encode_words(words))
            self._keep(profile, Memo(memo.id, memo.frames, delta))

        self.store.transact(self.key, learn)

    def _fit_to_keep(self, delta: Delta) -> Delta:
        return delta if self.keeps_wording else delta.wordless()

    def _keep(self, profile: Transaction, memo: Memo) -> None:
        if self.memo_seconds:
            profile.keep(memo_name(self.part, memo.id), encode_memo(memo), self.memo_seconds)


def memo_name(voice_part: str, segment_id: str) -> str:
    return f"{voice_part} {segment_id}"


def stored_record(profile: Transaction) -> SpeakerRecord:
    return decode_speaker(profile.read(SPEAKER_PART) or b"")


def stored_voice(stored: bytes | None) -> Voice:
    return Voice() if stored is None else decode_voice(stored)


def stored_words(stored: bytes | None) -> Words:
    return Words() if stored is None else decode_words(stored)


def _reset_since(record: SpeakerRecord, moment: float) -> bool:
    reset = record.last_reset
    return reset is not None and moment < reset <= time.time() + _MOST_SKEW_SECONDS
