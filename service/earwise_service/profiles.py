"""Speaker profiles on top of a store. Every call blocks; the service makes them in threads."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from earwise.adaptation.encoding import (
    SpeakerRecord,
    decode_speaker,
    decode_voice,
    encode_speaker,
    encode_voice,
)
from earwise.adaptation.voice import Delta, Voice
from earwise_service.errors import UnknownSpeakerError
from earwise_service.stores.base import ProfileKey, Store

_SPEAKER_PART = "speaker"
_VOICE_PREFIX = "voice:"


@dataclass(frozen=True)
class StoredVoice:
    """One speaker's statistics for one acoustic model."""

    store: Store
    key: ProfileKey
    part: str

    def load(self) -> Voice:
        return _voice(self.store.read(self.key, self.part))

    def commit(self, deltas: Sequence[Delta]) -> None:
        """Add to whatever is stored now, which other streams may have changed since `load`."""

        def change(stored: bytes | None) -> bytes:
            voice = _voice(stored)
            for delta in deltas:
                voice = voice.with_delta(delta)
            return encode_voice(voice)

        self.store.update(self.key, self.part, change)


@dataclass(frozen=True)
class Profiles:
    store: Store
    tenant: str = "default"

    def open(self, speaker: str, model_id: str) -> StoredVoice:
        """Create the profile if this is its first use."""
        record = encode_speaker(SpeakerRecord(created=datetime.now(UTC).replace(microsecond=0)))
        key = self.store.create(self.tenant, speaker, _SPEAKER_PART, record)
        return StoredVoice(self.store, key, _VOICE_PREFIX + model_id)

    def speakers(self) -> list[str]:
        return self.store.speakers(self.tenant)

    def read(self, speaker: str) -> tuple[SpeakerRecord, dict[str, Voice]]:
        """Return the whole profile, with the voices by model id."""
        key = self.store.find(self.tenant, speaker)
        if key is None or (record := self.store.read(key, _SPEAKER_PART)) is None:
            raise _unknown(speaker)
        return decode_speaker(record), {
            part.removeprefix(_VOICE_PREFIX): _voice(self.store.read(key, part))
            for part in self.store.parts(key)
            if part.startswith(_VOICE_PREFIX)
        }

    def erase(self, speaker: str) -> None:
        if not self.store.erase(self.tenant, speaker):
            raise _unknown(speaker)


def _voice(stored: bytes | None) -> Voice:
    return Voice() if stored is None else decode_voice(stored)


def _unknown(speaker: str) -> UnknownSpeakerError:
    return UnknownSpeakerError(f"there is no speaker {speaker!r}")
