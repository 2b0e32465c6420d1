"""Managing speakers' profiles in a store. Every call blocks; the service makes them in threads."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from earwise.base.errors import LaterFormatError, ProfileError
from earwise.base.units import Seconds
from earwise.profile.encoding import (
    SpeakerRecord,
    decode_export,
    decode_speaker,
    encode_export,
    encode_speaker,
    encode_voice,
    encode_words,
)
from earwise.profile.examples import Summary
from earwise.profile.history import source_of
from earwise.profile.inheritance import inheriting, without_text
from earwise.profile.journal import base_name
from earwise.profile.parts import (
    ADAPTERS_PREFIX,
    DAMAGED_PREFIX,
    SPEAKER_PART,
    VOICE_PREFIX,
    WORDS_PART,
    Parts,
)
from earwise.profile.terms import Term, Words
from earwise.profile.tuning import Tuning
from earwise.profile.tuning_encoding import encode_tuning
from earwise.profile.voice import Voice
from earwise.session import rounds
from earwise.session.options import RequestOptions
from earwise.text.replacements import Replacement
from earwise_service.base.errors import BadImportError, UnknownSpeakerError
from earwise_service.base.messages import Learnt, SpeakerDetails, TuningDetails
from earwise_service.base.settings import Settings
from earwise_service.profiles.damage import recovering_from_damage
from earwise_service.profiles.examples import StoredExamples, listing
from earwise_service.profiles.stored_speaker import (
    StoredSpeaker,
    cached_segment_name,
    stored_record,
    stored_tuning,
    stored_words,
)
from earwise_service.profiles.tunable_speaker import TunableSpeaker, can_resume
from earwise_service.profiles.voices import StoredVoices, VoiceCache
from earwise_service.stores import open_store
from earwise_service.stores.base import Kind, ProfileKey, Store, Transaction


@dataclass(frozen=True)
class Profiles:
    store: Store
    tenant: str = "default"
    cached_segment_seconds: Seconds = 0.0
    """How long a segment's features are cached for a correction."""
    keeps_wording: bool = True
    """Whether the speaker's history, the text of their recent finals, is stored."""
    example_seconds: Seconds = 0.0
    """How long an example is kept for tuning. With 0, none is gathered."""
    cache: VoiceCache = field(default_factory=VoiceCache)

    def open(
        self, speaker: str, model_id: str, proposer_id: str | None = None, *, create: bool = True
    ) -> StoredSpeaker:
        key = self._create(speaker) if create else self._find(speaker)
        return self.open_key(key, model_id, proposer_id)

    def open_key(self, key: ProfileKey, model_id: str, proposer_id: str | None) -> StoredSpeaker:
        return StoredSpeaker(
            self.store,
            key,
            VOICE_PREFIX + model_id,
            self.cached_segment_seconds,
            self.keeps_wording,
            ADAPTERS_PREFIX + proposer_id if proposer_id else None,
            self.example_seconds if self.keeps_wording else 0.0,
            self.cache,
        )

    def open_all(
        self, options: RequestOptions, model_id: str, proposer_id: str | None
    ) -> dict[str, StoredSpeaker]:
        """Those that a request names. Only its `speaker` is created, once the others are found."""
        return {
            name: self.open(name, model_id, proposer_id, create=name == options.speaker)
            for name in reversed(options.profiles)
        }

    def claim_tuning(self, speaker: str, model_id: str, proposer_id: str) -> TunableSpeaker:
        """Take the speaker's lease, or raise `TuningBusyError` or `FrozenError`."""
        stored = self.open(speaker, model_id, proposer_id, create=False)
        return TunableSpeaker(stored, proposer_id).claim()

    def is_worth_tuning(self, speaker: str, proposer_id: str) -> bool:
        """Whether to tune unasked, or to resume a round. It reads no spectra."""
        if (key := self.store.find(self.tenant, speaker)) is None:
            return False

        def decide() -> bool:
            record, summaries = self.store.read(key, SPEAKER_PART), self._summaries(key)
            if record is None or decode_speaker(record).frozen:
                return False
            saved = self.store.items(key, Kind.ROUND).get(proposer_id)
            if saved and can_resume(saved, [summary.id for summary in summaries]):
                return True
            if not rounds.has_enough(Tuning(), summaries):  # this spares reading the adapters
                return False
            tuning = stored_tuning(self.store.read(key, ADAPTERS_PREFIX + proposer_id))
            return rounds.is_worth_tuning(tuning, summaries)

        try:
            return recovering_from_damage(self.store, key, decide)[0]
        except LaterFormatError:
            return False

    def with_examples(self) -> list[str]:
        return self.store.speakers_with(self.tenant, Kind.EXAMPLE)

    def speakers(self) -> list[str]:
        return self.store.speakers(self.tenant)

    def details(
        self, speaker: str, model_id: str, proposer_id: str | None = None
    ) -> SpeakerDetails:
        parts, tuning = self._read(speaker), TuningDetails()
        if proposer_id:
            summaries = self._summaries(self._find(speaker))
            tuning = _tuning_details(parts.tunings.get(proposer_id, Tuning()), summaries)
        models = {model: _learnt(voice) for model, voice in parts.voices.items()}
        voiceprint = inheriting(Voice(), parts.voices.values()).settled.voiceprint
        return SpeakerDetails(
            id=speaker,
            created=parts.record.created.isoformat(),
            frozen=parts.record.frozen,
            words=len(parts.words.listed) + len(parts.words.learnt),
            voiceprint_seconds=round(voiceprint.seconds, 2),
            models=models,
            damaged=sorted(parts.damaged),
            tuning=tuning,
            **vars(models.get(model_id, _learnt(Voice()))),
        )

    def words(self, speaker: str) -> Words:
        key = self._find(speaker)
        return recovering_from_damage(
            self.store, key, lambda: stored_words(self.store.read(key, WORDS_PART))
        )[0]

    def set_words(
        self,
        speaker: str,
        terms: Sequence[Term] | None,
        kept: Collection[str] | None,
        replacements: tuple[Replacement, ...] | None = None,
    ) -> None:
        """Of the learnt words, only those in `kept` stay. None leaves a part as it is."""

        def change(stored: bytes | None) -> bytes:
            old = stored_words(stored)
            words = Words(
                old.listed if terms is None else tuple(terms),
                tuple(
                    (by, term) for by, term in old.learnt if kept is None or term.entry.text in kept
                ),
                old.replacements if replacements is None else replacements,
            )
            return encode_words(words)

        self._update(self._create(speaker), WORDS_PART, change)

    def freeze(self, speaker: str, frozen: bool) -> None:
        def change(profile: Transaction) -> None:
            record = stored_record(profile).model_copy(update={"frozen": frozen})
            profile.write(SPEAKER_PART, encode_speaker(record))
            if frozen:
                profile.clear_items(Kind.LEASE)

        self._transact(self._find(speaker), change)

    def reset(self, speaker: str) -> None:
        """Forget every voice and adapter, even one that was set aside. Keep the words."""

        def forget(profile: Transaction) -> None:
            for part in profile.part_names():
                if part.startswith(VOICE_PREFIX) and part != base_name(part):
                    profile.delete(part)
                elif part.removeprefix(DAMAGED_PREFIX).startswith(VOICE_PREFIX):
                    profile.write(part, encode_voice(Voice()))
                elif part.removeprefix(DAMAGED_PREFIX).startswith(ADAPTERS_PREFIX):
                    profile.delete(part)
            profile.clear_cache()
            profile.clear_items(Kind.EXAMPLE)

        self._undo(self._find(speaker), forget)

    def roll_back(self, speaker: str, model_id: str, segments: int) -> None:
        """Undo the last segments. The cache keeps only the segments that a voice still includes."""
        part, key = VOICE_PREFIX + model_id, self._find(speaker)

        def shorten_voice(profile: Transaction) -> None:
            stored = StoredVoices(profile, key, self.cache)
            voices = {name: stored.read(name) for name in {part, *stored.names()}}
            before = voices.pop(part)
            after = before.rolled_back(segments)
            stored.write(part, after)
            spared = {cached_segment_name(part, i) for i in after.learnt_ids}
            # Another model may have learnt the same file, and its text would then be inherited.
            gone = {delta.id for delta in before.recent[len(after.recent) :]}
            sources = set(map(source_of, gone))
            for name, voice in voices.items():
                if changed := without_text(voice, sources):
                    stored.write(name, changed)
                kept = (i for i in voice.learnt_ids if source_of(i) not in sources)
                spared.update(cached_segment_name(name, i) for i in kept)
                gone.update(i for i in voice.learnt_ids if source_of(i) in sources)
            profile.clear_cache(spared)
            _roll_back_tuning(profile, gone.difference(after.learnt_ids))

        self._undo(key, shorten_voice)

    def export(self, speaker: str) -> bytes:
        return encode_export(self._read(speaker).encode())

    def import_(self, speaker: str, exported: bytes) -> None:
        """Replace the whole profile, or if the export has any fault, nothing."""
        try:
            parts = decode_export(exported)
            Parts.decode(parts)
        except ProfileError as error:
            raise BadImportError(f"nothing was imported: {error}") from error
        self.store.replace(self.tenant, speaker, parts)

    def erase(self, speaker: str) -> None:
        if not self.store.erase(self.tenant, speaker):
            raise _unknown(speaker)

    def expire(self) -> None:
        self.cache.expire()
        self.store.expire()

    def _create(self, speaker: str) -> ProfileKey:
        record = encode_speaker(SpeakerRecord.new())
        return self.store.create(self.tenant, speaker, SPEAKER_PART, record)

    def _find(self, speaker: str) -> ProfileKey:
        if (key := self.store.find(self.tenant, speaker)) is None:
            raise _unknown(speaker)
        return key

    def _read(self, speaker: str) -> Parts:
        key = self._find(speaker)

        def read() -> Parts:
            if not (stored := self.store.parts(key)):
                raise _unknown(speaker)
            return Parts.decode(stored)

        return recovering_from_damage(self.store, key, read)[0]

    def _undo(self, key: ProfileKey, change: Callable[[Transaction], None]) -> None:
        def dated_change(profile: Transaction) -> None:
            record = stored_record(profile).model_copy(update={"last_reset": time.time()})
            change(profile)
            profile.write(SPEAKER_PART, encode_speaker(record))
            profile.clear_items(Kind.ROUND)
            profile.clear_items(Kind.LEASE)

        self._transact(key, dated_change)

    def _summaries(self, key: ProfileKey) -> list[Summary]:
        return [listed.summary for listed in listing(self.store.items(key, Kind.EXAMPLE)).values()]

    def _transact(self, key: ProfileKey, work: Callable[[Transaction], None]) -> None:
        recovering_from_damage(self.store, key, lambda: self.store.transact(key, work))

    def _update(self, key: ProfileKey, part: str, change: Callable[[bytes | None], bytes]) -> None:
        recovering_from_damage(self.store, key, lambda: self.store.update(key, part, change))


@contextlib.contextmanager
def open_profiles(settings: Settings, cached_segment_seconds: Seconds = 0) -> Iterator[Profiles]:
    with contextlib.closing(open_store(settings.store)) as store:
        yield Profiles(
            store,
            settings.tenant,
            cached_segment_seconds,
            settings.keep_wording,
            settings.example_seconds,
            VoiceCache(settings.most_streams),
        )


def _roll_back_tuning(profile: Transaction, segments: Collection[str]) -> None:
    for part in profile.part_names():
        if part.startswith(ADAPTERS_PREFIX):
            tuning = stored_tuning(profile.read(part))
            profile.write(part, encode_tuning(tuning.rolled_back(segments)))
    examples = StoredExamples(profile)
    examples.remove(examples.of_segments(segments))
    examples.save()


def _tuning_details(tuning: Tuning, summaries: Sequence[Summary]) -> TuningDetails:
    waiting = round(sum(summary.seconds for summary in tuning.waiting(summaries)), 2)
    if (current := tuning.current) is None:
        return TuningDetails(waiting_seconds=waiting, last=tuning.last)
    return TuningDetails(
        tuned_seconds=round(current.seconds, 2),
        waiting_seconds=waiting,
        held_back_words=current.report.held_back_words,
        errors_before=current.report.errors_before,
        errors_after=current.report.errors_after,
        last=tuning.last,
    )


def _learnt(voice: Voice) -> Learnt:
    seconds = round(voice.speech_seconds, 2)
    return Learnt(speech_seconds=seconds, segments=voice.segments, undoable=len(voice.recent))


def _unknown(speaker: str) -> UnknownSpeakerError:
    return UnknownSpeakerError(f"there is no speaker {speaker!r}")
