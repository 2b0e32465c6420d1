"""Managing speakers' profiles in a store. Every call blocks; the service makes them in threads."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from earwise.base.errors import ProfileError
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
from earwise.profile.history import source_of
from earwise.profile.inheritance import without_text
from earwise.profile.parts import DAMAGED_PREFIX, SPEAKER_PART, VOICE_PREFIX, WORDS_PART, Parts
from earwise.profile.terms import Term, Words
from earwise.profile.voice import Voice
from earwise_service.base.errors import BadImportError, UnknownSpeakerError
from earwise_service.base.messages import Learnt, SpeakerDetails
from earwise_service.base.settings import Settings
from earwise_service.profiles.damage import recovering_from_damage
from earwise_service.profiles.stored_speaker import (
    StoredSpeaker,
    cached_segment_name,
    stored_record,
    stored_voice,
    stored_words,
)
from earwise_service.stores import open_store
from earwise_service.stores.base import ProfileKey, Store, Transaction


@dataclass(frozen=True)
class Profiles:
    store: Store
    tenant: str = "default"
    cached_segment_seconds: Seconds = 0.0
    """How long a segment's features are cached for a correction."""
    keeps_wording: bool = True
    """Whether the speaker's history, the text of their recent finals, is stored."""

    def open(self, speaker: str, model_id: str, *, create: bool = True) -> StoredSpeaker:
        key = self._create(speaker) if create else self._find(speaker)
        return StoredSpeaker(
            self.store,
            key,
            VOICE_PREFIX + model_id,
            self.cached_segment_seconds,
            self.keeps_wording,
        )

    def speakers(self) -> list[str]:
        return self.store.speakers(self.tenant)

    def details(self, speaker: str, model_id: str) -> SpeakerDetails:
        parts = self._read(speaker)
        models = {model: _learnt(voice) for model, voice in parts.voices.items()}
        return SpeakerDetails(
            id=speaker,
            created=parts.record.created.isoformat(),
            frozen=parts.record.frozen,
            words=len(parts.words.listed) + len(parts.words.learnt),
            models=models,
            damaged=sorted(parts.damaged),
            **vars(models.get(model_id, _learnt(Voice()))),
        )

    def words(self, speaker: str) -> Words:
        key = self._find(speaker)
        return recovering_from_damage(
            self.store, key, lambda: stored_words(self.store.read(key, WORDS_PART))
        )[0]

    def set_words(self, speaker: str, terms: Sequence[Term], kept: Collection[str] | None) -> None:
        """Replace the list. Of the learnt words, only those in `kept` stay, if it is given."""

        def change(stored: bytes | None) -> bytes:
            learnt = stored_words(stored).learnt
            staying = ((by, term) for by, term in learnt if kept is None or term.entry.text in kept)
            return encode_words(Words(tuple(terms), tuple(staying)))

        self._update(self._create(speaker), WORDS_PART, change)

    def freeze(self, speaker: str, frozen: bool) -> None:
        def change(stored: bytes | None) -> bytes:
            record = decode_speaker(stored or b"")
            return encode_speaker(record.model_copy(update={"frozen": frozen}))

        self._update(self._find(speaker), SPEAKER_PART, change)

    def reset(self, speaker: str) -> None:
        """Forget the voice under every model, even one that was set aside. Keep the words."""

        def empty_voices(profile: Transaction) -> None:
            for part in profile.part_names():
                if part.removeprefix(DAMAGED_PREFIX).startswith(VOICE_PREFIX):
                    profile.write(part, encode_voice(Voice()))
            profile.clear_cache()

        self._undo(speaker, empty_voices)

    def roll_back(self, speaker: str, model_id: str, segments: int) -> None:
        """Undo the last segments. The cache keeps only the segments that a voice still includes."""
        part = VOICE_PREFIX + model_id

        def shorten_voice(profile: Transaction) -> None:
            names = {part, *(n for n in profile.part_names() if n.startswith(VOICE_PREFIX))}
            voices = {name: stored_voice(profile.read(name)) for name in names}
            before = voices.pop(part)
            after = before.rolled_back(segments)
            profile.write(part, encode_voice(after))
            spared = {cached_segment_name(part, i) for i in after.learnt_ids}
            # Another model may have learnt the same file, and its text would then be inherited.
            sources = {source_of(delta.id) for delta in before.recent[len(after.recent) :]}
            for name, voice in voices.items():
                if changed := without_text(voice, sources):
                    profile.write(name, encode_voice(changed))
                kept = (i for i in voice.learnt_ids if source_of(i) not in sources)
                spared.update(cached_segment_name(name, i) for i in kept)
            profile.clear_cache(spared)

        self._undo(speaker, shorten_voice)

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

    def _undo(self, speaker: str, change: Callable[[Transaction], None]) -> None:
        key = self._find(speaker)

        def dated_change(profile: Transaction) -> None:
            record = stored_record(profile).model_copy(update={"last_reset": time.time()})
            change(profile)
            profile.write(SPEAKER_PART, encode_speaker(record))

        recovering_from_damage(self.store, key, lambda: self.store.transact(key, dated_change))

    def _update(self, key: ProfileKey, part: str, change: Callable[[bytes | None], bytes]) -> None:
        recovering_from_damage(self.store, key, lambda: self.store.update(key, part, change))


@contextlib.contextmanager
def open_profiles(settings: Settings, cached_segment_seconds: Seconds = 0) -> Iterator[Profiles]:
    with contextlib.closing(open_store(settings.store)) as store:
        yield Profiles(store, settings.tenant, cached_segment_seconds, settings.keep_wording)


def _learnt(voice: Voice) -> Learnt:
    seconds = round(voice.speech_seconds, 2)
    return Learnt(speech_seconds=seconds, segments=voice.segments, undoable=len(voice.recent))


def _unknown(speaker: str) -> UnknownSpeakerError:
    return UnknownSpeakerError(f"there is no speaker {speaker!r}")
