"""A speaker's profile, in memory."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Self

from earwise.library.tunable_speaker import TunableSpeaker, TuningMaterial
from earwise.profile.encoding import decode_export, encode_export
from earwise.profile.parts import Parts
from earwise.session.speaker_state import InMemorySpeaker
from earwise_common.entries import Entry

_MOST_CACHED_SEGMENTS = 32


class Profile:
    """What has been learnt about one speaker. Its bytes are in the service's export format.

    The speech that waits for `Recogniser.tune` is kept in memory only, and is not in the bytes.
    """

    def __init__(self) -> None:
        self._parts = Parts()
        self._speakers: dict[str, InMemorySpeaker] = {}
        self._material = TuningMaterial()

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        """Its locks can be neither pickled nor copied."""
        return self.from_bytes, (self.to_bytes(),)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises `EarwiseError` if they are damaged, or from a later release."""
        profile = cls()
        profile._parts = Parts.decode(decode_export(data))
        return profile

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return cls.from_bytes(Path(path).read_bytes())

    def to_bytes(self) -> bytes:
        return encode_export(self._parts.encode())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replace the file whole or not at all. Only its owner can read it."""
        path = Path(path).resolve()
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.touch(mode=0o600)
            draft.write_bytes(self.to_bytes())
            draft.replace(path)

    @property
    def speech_seconds(self) -> float:
        """How much speech has been learnt from, under all models."""
        return sum(voice.speech_seconds for voice in self._parts.voices.values())

    @property
    def words(self) -> list[Entry]:
        """The word list, then the words learnt from corrections."""
        return [term.entry for term in self._parts.words.terms()]

    @property
    def replacements(self) -> dict[str, str]:
        return dict(self._parts.words.replacements)

    @property
    def frozen(self) -> bool:
        """A frozen profile is used, and learns nothing."""
        return self._parts.record.frozen

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        self._parts.record = self._parts.record.model_copy(update={"frozen": frozen})

    def _for_model(self, model_id: str, proposer_id: str | None = None) -> TunableSpeaker:
        speaker = self._speakers.setdefault(
            model_id, InMemorySpeaker(self._parts, model_id, _MOST_CACHED_SEGMENTS)
        )
        return TunableSpeaker(speaker, self._parts, self._material, proposer_id or "")
