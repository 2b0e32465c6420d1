"""A whole profile, and the names under which its parts are stored and exported."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from earwise.base.errors import LaterFormatError
from earwise.profile.encoding import (
    SpeakerRecord,
    decode_speaker,
    decode_voice,
    decode_words,
    encode_speaker,
    encode_voice,
    encode_words,
)
from earwise.profile.journal import replay_all
from earwise.profile.terms import Words
from earwise.profile.tuning import Tuning
from earwise.profile.tuning_encoding import decode_tuning, encode_tuning
from earwise.profile.voice import Voice

SPEAKER_PART, WORDS_PART = "speaker", "words"
VOICE_PREFIX, ADAPTERS_PREFIX, DAMAGED_PREFIX = "voice:", "adapters:", "damaged:"


@dataclass
class Parts:
    record: SpeakerRecord = field(default_factory=SpeakerRecord.new)
    words: Words = field(default_factory=Words)
    voices: dict[str, Voice] = field(default_factory=dict)
    """By the id of the acoustic model."""
    damaged: dict[str, bytes] = field(default_factory=dict)
    """Damaged parts that were set aside, by name. They are exported with the rest, undecoded."""
    tunings: dict[str, Tuning] = field(default_factory=dict)
    """By the id of the proposer."""

    @classmethod
    def decode(cls, stored: Mapping[str, bytes]) -> Self:
        parts = cls(decode_speaker(stored.get(SPEAKER_PART, b"")))
        for name, data in stored.items():
            if name.startswith(VOICE_PREFIX):
                parts.voices[name.removeprefix(VOICE_PREFIX)] = decode_voice(data)
            elif name.startswith(ADAPTERS_PREFIX):
                parts.tunings[name.removeprefix(ADAPTERS_PREFIX)] = decode_tuning(data)
            elif name.startswith(DAMAGED_PREFIX):
                parts.damaged[name] = data
            elif name == WORDS_PART:
                parts.words = decode_words(data)
            elif name != SPEAKER_PART:
                raise LaterFormatError(
                    f"the profile has a part {name[:40]!r}; upgrade Earwise to read it"
                )
        parts.voices = replay_all(parts.voices)
        return parts

    def encode(self) -> dict[str, bytes]:
        """Encode for an export, without the time of the last reset, which only guards commits.

        A tuning with no adapter is left out too, as it would only shut out earlier releases.
        """
        tuned = {proposer: tuning for proposer, tuning in self.tunings.items() if tuning.current}
        return {
            SPEAKER_PART: encode_speaker(self.record.model_copy(update={"last_reset": None})),
            WORDS_PART: encode_words(self.words),
            **{VOICE_PREFIX + model: encode_voice(voice) for model, voice in self.voices.items()},
            **{ADAPTERS_PREFIX + name: encode_tuning(tuning) for name, tuning in tuned.items()},
            **self.damaged,
        }
