"""A speaker whose profile is in the store."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from earwise.base.errors import FrozenError, ProfileError, UnknownSegmentError
from earwise.base.units import Seconds
from earwise.profile.encoding import (
    SpeakerRecord,
    decode_cached_segment,
    decode_speaker,
    decode_words,
    encode_cached_segment,
    encode_words,
)
from earwise.profile.examples import Example
from earwise.profile.inheritance import inheriting
from earwise.profile.parts import ADAPTERS_PREFIX, SPEAKER_PART, WORDS_PART
from earwise.profile.terms import Words
from earwise.profile.tuning import Tuning
from earwise.profile.tuning_encoding import decode_tuning, encode_tuning
from earwise.profile.voice import CachedSegment, SupervisedUpdate
from earwise.session.speaker_state import SpeakerState
from earwise_service.profiles.damage import recovering_from_damage
from earwise_service.profiles.examples import StoredExamples
from earwise_service.profiles.voices import StoredVoices, VoiceCache
from earwise_service.stores.base import ProfileKey, Store, Transaction

# A reset dated further ahead comes from a wrong clock, and must not stop adaptation until then.
_MOST_SKEW_SECONDS = 5.0


@dataclass(frozen=True)
class StoredSpeaker:
    """One profile, under one acoustic model. Changes apply to whatever is stored by then."""

    store: Store
    key: ProfileKey
    part: str
    cached_segment_seconds: Seconds
    keeps_wording: bool
    adapters_part: str | None = None
    """None if the model has nothing to tune."""
    example_seconds: Seconds = 0.0
    cache: VoiceCache = field(default_factory=VoiceCache)
    opened: float = field(default_factory=time.time)

    def voices(self, profile: Transaction) -> StoredVoices:
        return StoredVoices(profile, self.key, self.cache)

    def load(self) -> SpeakerState:
        def read(profile: Transaction) -> SpeakerState:
            voices = self.voices(profile)
            voice = inheriting(voices.read(self.part), voices.readable(but=self.part))
            record, words, adapters = profile.read_all(
                [SPEAKER_PART, WORDS_PART, self.adapters_part or ""]
            )
            frozen = record is not None and decode_speaker(record).frozen
            return SpeakerState(
                voice,
                stored_words(words),
                frozen,
                tuning=stored_tuning(adapters),
                gathers=bool(self.adapters_part and self.example_seconds and not frozen),
            )

        state, reports = recovering_from_damage(
            self.store, self.key, lambda: self.store.inspect(self.key, read)
        )
        return replace(state, warnings=reports)

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        """Segments that were recognised before the last reset or roll-back are dropped."""
        segments = segments if self.keeps_wording else list(map(without_wording, segments))

        def learn(profile: Transaction) -> None:
            if (record := stored_record(profile)).frozen:
                return
            voices = self.voices(profile)
            new = voices.read(self.part).unlearnt(
                segment for segment in segments if not _reset_since(record, segment.made)
            )
            # A file that was partly forgotten is not marked as learnt, so it can be sent again.
            whole = None if _reset_since(record, self.opened) else recording_id
            voices.append(self.part, new, whole)
            for segment in new:
                self._cache(profile, segment)
            self._gather(profile, new)

        recovering_from_damage(self.store, self.key, lambda: self.store.transact(self.key, learn))

    def find_segment(self, segment_id: str) -> CachedSegment | None:
        stored = self.store.read_cached(self.key, cached_segment_name(self.part, segment_id))
        return replace(decode_cached_segment(stored), from_store=True) if stored else None

    def apply_update(self, segment: CachedSegment, update: SupervisedUpdate) -> None:
        delta = update.delta if self.keeps_wording else update.delta.wordless()

        def learn(profile: Transaction) -> None:
            if stored_record(profile).frozen:
                raise FrozenError
            if segment.from_store and not profile.is_cached(
                cached_segment_name(self.part, segment.id)
            ):
                raise UnknownSegmentError("id: the segment was forgotten while it was corrected")
            voices = self.voices(profile)
            voice = voices.read(self.part).corrected(delta, segment.delta)
            words = stored_words(profile.read(WORDS_PART)).with_learnt(segment.id, update.terms)
            voices.write(self.part, voice)
            profile.write(WORDS_PART, encode_words(words))
            self._cache(profile, replace(segment, delta=delta))
            _reopen(profile, self._revise_examples(profile, segment.id, update))

        self.store.transact(self.key, learn)

    def _cache(self, profile: Transaction, segment: CachedSegment) -> None:
        if self.cached_segment_seconds:
            profile.cache(
                cached_segment_name(self.part, segment.id),
                encode_cached_segment(segment),
                self.cached_segment_seconds,
                shared=segment.delta.stats.moments.tobytes() if segment.delta else b"",
            )

    def _gather(self, profile: Transaction, segments: Sequence[CachedSegment]) -> None:
        new = [(s.example, s.made + self.example_seconds) for s in segments if s.example]
        if not new or not self.example_seconds:
            return
        examples = StoredExamples(profile)
        for example, expires in new:
            listed = examples.listed.get(example.id)
            if not example.repeats(listed.summary if listed else None):
                examples.add(example, expires)
        examples.save()

    def _revise_examples(
        self, profile: Transaction, segment_id: str, update: SupervisedUpdate
    ) -> list[str]:
        """Return the ids of the examples that now have another text."""
        examples = StoredExamples(profile)
        old = {name: examples.read(name) for name in examples.of_segments([segment_id])}
        new: Sequence[Example] = update.revised(old.get(segment_id)) if self.example_seconds else ()
        examples.remove([name for name in old if update.examples or not new])
        for example in new:
            if update.examples:
                examples.add(example, time.time() + self.example_seconds)
            else:
                examples.change(example)
        examples.save()
        return [example.id for example in new if example.differs_from(old.get(example.id))]


def without_wording(segment: CachedSegment) -> CachedSegment:
    return replace(segment, delta=segment.delta and segment.delta.wordless(), wording="")


def cached_segment_name(voice_part: str, segment_id: str) -> str:
    return f"{voice_part} {segment_id}"


def stored_record(profile: Transaction) -> SpeakerRecord:
    return decode_speaker(profile.read(SPEAKER_PART) or b"")


def stored_words(stored: bytes | None) -> Words:
    return Words() if stored is None else decode_words(stored)


def stored_tuning(stored: bytes | None) -> Tuning:
    return Tuning() if stored is None else decode_tuning(stored)


def _reopen(profile: Transaction, examples: Sequence[str]) -> None:
    """A fault in some proposer's part must not cost the speaker their correction."""
    for name in profile.part_names() if examples else ():
        if name.startswith(ADAPTERS_PREFIX):
            with contextlib.suppress(ProfileError):
                if changed := stored_tuning(profile.read(name)).corrected(examples):
                    profile.write(name, encode_tuning(changed))


def _reset_since(record: SpeakerRecord, moment: float) -> bool:
    reset = record.last_reset
    return reset is not None and moment < reset <= time.time() + _MOST_SKEW_SECONDS
