"""The stored form of a profile's parts. `docs/profiles.md` specifies it."""

import struct
import zlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from earwise.base.cache import Arrays
from earwise.base.errors import LaterFormatError, OptionError, ProfileError, explain
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Voiceprint
from earwise.language.phones import PHONES, read_phones, spell_phones
from earwise.profile.history import HistoryEntry
from earwise.profile.terms import (
    LONGEST_TEXT,
    MOST_LEARNT,
    MOST_LISTED,
    MOST_SOUNDS_LIKE,
    Term,
    Words,
    as_replacements,
    pronounced,
)
from earwise.profile.voice import NO_STATS, CachedSegment, Delta, SpeakerStats, Voice
from earwise.whisper.languages import ENGLISH
from earwise_common.entries import Entry

FORMAT_VERSION = 1
_MAGIC = b"EARWISE\0"
_PREAMBLE = struct.Struct("<8sIII")  # magic, version, CRC-32 of the rest, bytes of JSON
HEAD_BYTES = _PREAMBLE.size
"""So many of the first bytes tell two encodings apart, by their checksum."""
MOST_BYTES = 64 * 2**20
_ONE_LINE = r"^[^\x00-\x1f]+$"
_PHONE = "|".join(PHONES[1:])
_PHONES = rf"^({_PHONE})(( \|)? ({_PHONE}))*$"

Header = TypeVar("Header", bound=BaseModel)


class SpeakerRecord(BaseModel):
    """The part of a profile that belongs to no model."""

    created: datetime
    frozen: bool = False
    last_reset: float | None = Field(default=None, allow_inf_nan=False)
    """The Unix time of the last reset or roll-back."""

    @classmethod
    def new(cls, *, frozen: bool = False) -> "SpeakerRecord":
        return cls(created=datetime.now(UTC).replace(microsecond=0), frozen=frozen)


class _Notes(BaseModel):
    """What speaker statistics hold beside their arrays."""

    remarks: tuple[tuple[str, str, str], ...] = ()
    """The English history, under its stored key."""
    multilingual_remarks: tuple[tuple[NonNegativeInt, HistoryEntry], ...] | None = None
    """The rest of the history, each entry with its place in the whole."""
    pitches: tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...] = ()
    embedder: str | None = None
    """The id of the network that made the voiceprint, if there is one."""


class _DeltaHeader(BaseModel):
    id: str
    speech_seconds: float = Field(ge=0, allow_inf_nan=False)
    retention: float = Field(ge=0, le=1)


class _VoiceHeader(BaseModel):
    recent: list[_DeltaHeader]
    learnt_ids: tuple[str, ...]
    segments: NonNegativeInt
    speech_seconds: float = Field(ge=0, allow_inf_nan=False)
    shares: tuple[tuple[str, Annotated[float, Field(ge=0, le=1)]], ...] = ()
    recordings: tuple[str, ...] = ()
    started: int | None = None
    revision: str | None = None
    notes: dict[str, _Notes] = {}


class _CachedSegmentHeader(BaseModel):
    id: str
    delta: _DeltaHeader | None
    language: str = ENGLISH
    wording: str = ""
    notes: dict[str, _Notes] = {}


class _StoredTerm(BaseModel):
    text: str = Field(max_length=LONGEST_TEXT, pattern=_ONE_LINE)
    sounds_like: tuple[Annotated[str, Field(max_length=LONGEST_TEXT)], ...] = Field(
        max_length=MOST_SOUNDS_LIKE
    )
    spoken: str = Field(pattern=_ONE_LINE)
    phones: list[Annotated[str, Field(pattern=_PHONES)]] = Field(min_length=1)

    @classmethod
    def of(cls, term: Term) -> "_StoredTerm":
        phones = list(map(spell_phones, term.pronunciations))
        return cls(**vars(term.entry), spoken=term.spoken, phones=phones)

    def term(self) -> Term:
        ways = tuple(map(read_phones, self.phones))
        return Term(Entry(self.text, self.sounds_like), self.spoken, ways)


class _UnpronouncedTerm(BaseModel):
    text: str = Field(max_length=LONGEST_TEXT, pattern=_ONE_LINE)
    place: NonNegativeInt
    """In the whole list of listed or of learnt terms."""
    learnt_by: str | None = None

    def term(self) -> Term:
        return Term(Entry(self.text), "", ())


class _WordsHeader(BaseModel):
    listed: list[_StoredTerm] = Field(max_length=MOST_LISTED)
    learnt: list[tuple[str, _StoredTerm]] = Field(max_length=MOST_LEARNT)
    unpronounced: list[_UnpronouncedTerm] | None = Field(None, max_length=MOST_LISTED + MOST_LEARNT)
    replacements: list[tuple[str, str]] | None = None


class _ExportHeader(BaseModel):
    kind: Literal["profile"]


def encode_speaker(record: SpeakerRecord) -> bytes:
    return pack(record, {}, exclude_none=True)


def decode_speaker(data: bytes) -> SpeakerRecord:
    return unpack(data, SpeakerRecord)[0]


def encode_voice(voice: Voice) -> bytes:
    stats = {"settled": voice.settled, **{str(i): d.stats for i, d in enumerate(voice.recent)}}
    header = _VoiceHeader.model_validate(voice, from_attributes=True)
    return pack(header, _split_stats(stats, header.notes), exclude_none=True)


def decode_voice(data: bytes) -> Voice:
    header, arrays = unpack(data, _VoiceHeader)
    recent = tuple(
        Delta(**vars(delta), stats=_stats(arrays, header.notes, str(index)))
        for index, delta in enumerate(header.recent)
    )
    settled = _stats(arrays, header.notes, "settled")
    stats = (settled, *(delta.stats for delta in recent))
    if len({some.moments.shape[1] for some in stats if len(some.gaussians)}) > 1:
        raise ProfileError("the profile is damaged: its statistics differ in width")
    return Voice(settled, recent, **header.model_dump(exclude={"recent", "notes"}))


def encode_words(words: Words) -> bytes:
    unpronounced = [
        _UnpronouncedTerm(text=term.entry.text, place=place, learnt_by=by)
        for terms in ([(None, term) for term in words.listed], words.learnt)
        for place, (by, term) in enumerate(terms)
        if not term.pronunciations
    ]
    header = _WordsHeader(
        listed=list(map(_StoredTerm.of, pronounced(words.listed))),
        learnt=[(by, _StoredTerm.of(term)) for by, term in words.learnt if term.pronunciations],
        unpronounced=unpronounced or None,
        replacements=list(words.replacements) or None,
    )
    return pack(header, {}, exclude_none=True)


def decode_words(data: bytes) -> Words:
    header, _ = unpack(data, _WordsHeader)
    listed = [stored.term() for stored in header.listed]
    learnt = [(update, stored.term()) for update, stored in header.learnt]
    for other in header.unpronounced or ():
        if other.learnt_by is None:
            listed.insert(other.place, other.term())
        else:
            learnt.insert(other.place, (other.learnt_by, other.term()))
    try:
        return Words(tuple(listed), tuple(learnt), as_replacements(header.replacements or ()))
    except OptionError as error:
        raise ProfileError(f"the profile is damaged: {error}") from error


def encode_cached_segment(segment: CachedSegment) -> bytes:
    header = _CachedSegmentHeader.model_validate(segment, from_attributes=True)
    stats = {"delta": segment.delta.stats} if segment.delta else {}
    stats["heard"] = replace(NO_STATS, voiceprint=segment.voiceprint)
    return pack(header, {"frames": segment.frames, **_split_stats(stats, header.notes)})


def decode_cached_segment(data: bytes) -> CachedSegment:
    header, arrays = unpack(data, _CachedSegmentHeader)
    notes, delta = header.notes, None
    if header.delta:
        delta = Delta(**vars(header.delta), stats=_stats(arrays, notes, "delta"))
    voiceprint = _voiceprint(arrays, notes.get("heard", _Notes()), "heard")
    segment = CachedSegment(header.id, arrays["frames"], delta, voiceprint=voiceprint)
    return replace(segment, language=header.language, wording=header.wording)


def encode_export(parts: Mapping[str, bytes]) -> bytes:
    arrays = {name: np.frombuffer(data, np.uint8) for name, data in parts.items()}
    return pack(_ExportHeader(kind="profile"), arrays)


def decode_export(data: bytes) -> dict[str, bytes]:
    return {name: array.tobytes() for name, array in unpack(data, _ExportHeader)[1].items()}


def _split_stats(stats: Mapping[str, SpeakerStats], notes: dict[str, _Notes]) -> dict[str, Any]:
    """Return the arrays, and put the rest into `notes`."""
    arrays: dict[str, Any] = {}
    for key, some in stats.items():
        embedder = some.voiceprint.embedder or None
        others = tuple(pair for pair in enumerate(some.history) if pair[1].language != ENGLISH)
        notes[key] = _Notes(
            remarks=tuple(entry[:3] for entry in some.history if entry.language == ENGLISH),
            multilingual_remarks=others or None,
            pitches=some.pitches,
            embedder=embedder,
        )
        arrays |= {f"{key}.gaussians": some.gaussians, f"{key}.moments": some.moments}
        if embedder:
            arrays[f"{key}.voiceprint"] = some.voiceprint.sums
    return arrays


def _stats(arrays: Arrays, notes: Mapping[str, _Notes], key: str) -> SpeakerStats:
    gaussians, moments = arrays.get(f"{key}.gaussians"), arrays.get(f"{key}.moments")
    if (
        gaussians is None
        or moments is None
        or (gaussians.dtype.name, gaussians.ndim) != ("int32", 1)
        or (moments.dtype.name, moments.ndim) != ("float32", 2)
        or len(gaussians) != len(moments)
        or (np.diff(gaussians, prepend=-1) <= 0).any()
        or not np.isfinite(moments).all()
        or (moments[:, :1] < 0).any()
    ):
        raise ProfileError(f"the profile is damaged: its statistics {key!r} are malformed")
    noted = notes.get(key, _Notes())
    voiceprint = _voiceprint(arrays, noted, key)
    history = [HistoryEntry(*remark) for remark in noted.remarks]
    for place, entry in noted.multilingual_remarks or ():
        history.insert(place, entry)
    return SpeakerStats(gaussians, moments, tuple(history), noted.pitches, voiceprint)


def _voiceprint(arrays: Arrays, noted: _Notes, key: str) -> Voiceprint:
    if not noted.embedder:
        return NO_VOICEPRINT
    sums = arrays.get(f"{key}.voiceprint")
    if (
        sums is None
        or (sums.dtype.name, sums.ndim) != ("float32", 1)
        or len(sums) < 2
        or not np.isfinite(sums).all()
        or sums[0] < 0
    ):
        raise ProfileError(f"the profile is damaged: its voiceprint {key!r} is malformed")
    return Voiceprint(noted.embedder, sums)


def pack(header: BaseModel, arrays: dict[str, Any], *, exclude_none: bool = False) -> bytes:
    text = header.model_dump_json(exclude_none=exclude_none).encode()
    body = text + safetensors.numpy.save(arrays)
    return _PREAMBLE.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body), len(text)) + body


def unpack(data: bytes, header: type[Header]) -> tuple[Header, Arrays]:
    if not _PREAMBLE.size <= len(data) <= MOST_BYTES or not data.startswith(_MAGIC):
        raise ProfileError("the profile is damaged: it is not in Earwise's format")
    _, version, checksum, text_bytes = _PREAMBLE.unpack_from(data)
    if version != FORMAT_VERSION:
        raise LaterFormatError(
            f"the profile has format {version}, which this release cannot read; upgrade Earwise"
        )
    body = data[_PREAMBLE.size :]
    if zlib.crc32(body) != checksum:
        raise ProfileError("the profile is damaged: its checksum does not match")
    text, tensors = body[:text_bytes], body[text_bytes:]
    try:
        return header.model_validate_json(text), safetensors.numpy.load(tensors)
    except ValidationError as error:
        raise ProfileError(f"the profile is damaged: {explain(error)}") from error
    except (safetensors.SafetensorError, KeyError) as error:  # KeyError: a type not numpy's
        raise ProfileError(f"the profile is damaged: {error}") from error
