"""The stored form of a profile's parts. `docs/profiles.md` specifies it."""

import struct
import zlib
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from earwise.adaptation.voice import Delta, Evidence, Voice
from earwise.cache import Arrays
from earwise.errors import ProfileError, explain

FORMAT_VERSION = 1
_MAGIC = b"EARWISE\0"
_PREAMBLE = struct.Struct("<8sIII")  # magic, version, CRC-32 of the rest, bytes of JSON
_MOST_BYTES = 64 * 2**20

Header = TypeVar("Header", bound=BaseModel)


class SpeakerRecord(BaseModel):
    """The part of a profile that belongs to no model."""

    created: datetime


class _DeltaHeader(BaseModel):
    id: str
    speech_seconds: float = Field(ge=0, allow_inf_nan=False)
    retention: float = Field(ge=0, le=1)


class _VoiceHeader(BaseModel):
    recent: list[_DeltaHeader]
    learnt_ids: tuple[str, ...]
    segments: NonNegativeInt
    speech_seconds: float = Field(ge=0, allow_inf_nan=False)


def encode_speaker(record: SpeakerRecord) -> bytes:
    return _pack(record, {})


def decode_speaker(data: bytes) -> SpeakerRecord:
    return _unpack(data, SpeakerRecord)[0]


def encode_voice(voice: Voice) -> bytes:
    evidence = {
        "settled": voice.settled,
        **{str(i): d.evidence for i, d in enumerate(voice.recent)},
    }
    arrays = {
        f"{key}.{name}": array for key, e in evidence.items() for name, array in vars(e).items()
    }
    return _pack(_VoiceHeader.model_validate(voice, from_attributes=True), arrays)


def decode_voice(data: bytes) -> Voice:
    header, arrays = _unpack(data, _VoiceHeader)
    recent = tuple(
        Delta(delta.id, delta.speech_seconds, delta.retention, _evidence(arrays, str(index)))
        for index, delta in enumerate(header.recent)
    )
    settled = _evidence(arrays, "settled")
    return Voice(settled, recent, header.learnt_ids, header.segments, header.speech_seconds)


def _evidence(arrays: Arrays, key: str) -> Evidence:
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
    return Evidence(gaussians, moments)


def _pack(header: BaseModel, arrays: dict[str, Any]) -> bytes:
    text = header.model_dump_json().encode()
    body = text + safetensors.numpy.save(arrays)
    return _PREAMBLE.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body), len(text)) + body


def _unpack(data: bytes, header: type[Header]) -> tuple[Header, Arrays]:
    if not _PREAMBLE.size <= len(data) <= _MOST_BYTES or not data.startswith(_MAGIC):
        raise ProfileError("the profile is damaged: it is not in Earwise's format")
    _, version, checksum, text_bytes = _PREAMBLE.unpack_from(data)
    if version != FORMAT_VERSION:
        raise ProfileError(
            f"the profile has format {version}, which this release cannot read; upgrade Earwise"
        )
    body = data[_PREAMBLE.size :]
    if zlib.crc32(body) != checksum:
        raise ProfileError("the profile is damaged: its checksum does not match")
    try:
        return header.model_validate_json(body[:text_bytes]), safetensors.numpy.load(
            body[text_bytes:]
        )
    except ValidationError as error:
        raise ProfileError(f"the profile is damaged: {explain(error)}") from error
    except safetensors.SafetensorError as error:
        raise ProfileError(f"the profile is damaged: {error}") from error
