"""Managing speakers' profiles in a store. Every call blocks; the service makes them in threads."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from earwise.adaptation.encoding import (
    SpeakerRecord,
    decode_export,
    decode_speaker,
    decode_voice,
    decode_words,
    encode_export,
    encode_speaker,
    encode_voice,
    encode_words,
)
from earwise.adaptation.voice import Voice
from earwise.errors import ProfileError
from earwise.units import Seconds
from earwise.words.terms import Term, Words
from earwise_service.errors import BadImportError, UnknownSpeakerError
from earwise_service.messages import Learnt, SpeakerDetails
from earwise_service.speakers import (
    SPEAKER_PART,
    VOICE_PREFIX,
    WORDS_PART,
    StoredSpeaker,
    stored_voice,
    stored_words,
)
from earwise_service.stores.base import ProfileKey, Store


@dataclass(frozen=True)
class Profiles:
    store: Store
    tenant: str = "default"
    memo_seconds: Seconds = 0.0
    """How long the features of a segment are kept for a correction."""
    keeps_wording: bool = True
    """Whether what a speaker said lately is stored."""

    def open(self, speaker: str, model_id: str, *, create: bool = True) -> StoredSpeaker:
        key = self._create(speaker) if create else self._find(speaker)
        return StoredSpeaker(
            self.store, key, VOICE_PREFIX + model_id, self.memo_seconds, self.keeps_wording
        )

    def speakers(self) -> list[str]:
        return self.store.speakers(self.tenant)

    def details(self, speaker: str, model_id: str) -> SpeakerDetails:
        parts = self._read(speaker)
        record, words = decode_speaker(parts[SPEAKER_PART]), stored_words(parts.get(WORDS_PART))
        models = {
            part.removeprefix(VOICE_PREFIX): _learnt(decode_voice(stored))
            for part, stored in parts.items()
            if part.startswith(VOICE_PREFIX)
        }
        return SpeakerDetails(
            id=speaker,
            created=record.created.isoformat(),
            frozen=record.frozen,
            words=len(words.listed) + len(words.learnt),
            models=models,
            **vars(models.get(model_id, _learnt(Voice()))),
        )

    def words(self, speaker: str) -> Words:
        return stored_words(self.store.read(self._find(speaker), WORDS_PART))

    def list_words(self, speaker: str, terms: Sequence[Term], kept: Collection[str] | None) -> None:
        """Replace the list. Of the learnt words, only those in `kept` stay, if it is given."""

        def change(stored: bytes | None) -> bytes:
            learnt = stored_words(stored).learnt
            staying = ((by, term) for by, term in learnt if kept is None or term.entry.text in kept)
            return encode_words(Words(tuple(terms), tuple(staying)))

        self.store.update(self._create(speaker), WORDS_PART, change)

    def freeze(self, speaker: str, frozen: bool) -> None:
        def change(stored: bytes | None) -> bytes:
            record = decode_speaker(stored or b"")
            return encode_speaker(record.model_copy(update={"frozen": frozen}))

        self.store.update(self._find(speaker), SPEAKER_PART, change)

    def reset(self, speaker: str) -> None:
        """Forget the voice under every model, and keep the words."""
        key = self._find(speaker)
        for part in self.store.parts(key):
            if part.startswith(VOICE_PREFIX):
                self.store.update(key, part, lambda _: encode_voice(Voice()))
        self.store.forget(key)

    def roll_back(self, speaker: str, model_id: str, segments: int) -> None:
        def change(stored: bytes | None) -> bytes:
            return encode_voice(stored_voice(stored).rolled_back(segments))

        self.store.update(self._find(speaker), VOICE_PREFIX + model_id, change)

    def export(self, speaker: str) -> bytes:
        parts = self._read(speaker)
        _check(parts)
        return encode_export(parts)

    def import_(self, speaker: str, exported: bytes) -> None:
        """Replace the whole profile, or if the export has any fault, nothing."""
        try:
            parts = decode_export(exported)
            _check(parts)
        except ProfileError as error:
            raise BadImportError(f"nothing was imported: {error}") from error
        self.store.replace(self.tenant, speaker, parts)

    def erase(self, speaker: str) -> None:
        if not self.store.erase(self.tenant, speaker):
            raise _unknown(speaker)

    def _create(self, speaker: str) -> ProfileKey:
        record = encode_speaker(SpeakerRecord(created=datetime.now(UTC).replace(microsecond=0)))
        return self.store.create(self.tenant, speaker, SPEAKER_PART, record)

    def _find(self, speaker: str) -> ProfileKey:
        if (key := self.store.find(self.tenant, speaker)) is None:
            raise _unknown(speaker)
        return key

    def _read(self, speaker: str) -> dict[str, bytes]:
        if not (parts := self.store.parts(self._find(speaker))):
            raise _unknown(speaker)
        return parts


def _check(parts: dict[str, bytes]) -> None:
    decode_speaker(parts.get(SPEAKER_PART, b""))
    for part, stored in parts.items():
        if part.startswith(VOICE_PREFIX):
            decode_voice(stored)
        elif part == WORDS_PART:
            decode_words(stored)
        elif part != SPEAKER_PART:
            raise ProfileError(f"the profile has a part {part[:40]!r}; upgrade Earwise to read it")


def _learnt(voice: Voice) -> Learnt:
    seconds = round(voice.speech_seconds, 2)
    return Learnt(speech_seconds=seconds, segments=voice.segments, undoable=len(voice.recent))


def _unknown(speaker: str) -> UnknownSpeakerError:
    return UnknownSpeakerError(f"there is no speaker {speaker!r}")
