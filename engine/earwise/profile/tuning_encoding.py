"""The stored form of adapters, examples and rounds. `docs/profiles.md` specifies it."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from earwise.base.cache import Arrays, prefixed, section
from earwise.base.errors import ProfileError
from earwise.profile.encoding import pack, unpack
from earwise.profile.examples import Example, Label
from earwise.profile.tuning import REMEMBERED_IDS, Round, Tuning, Version
from earwise.whisper.languages import ENGLISH, NAMES
from earwise.whisper.speaker_adapter import (
    CONDITION_SIZE,
    MOST_BYTES,
    MOST_CONDITIONS,
    SpeakerAdapter,
)
from earwise_common.results import TuningReport

# With the limits of `SpeakerAdapter`, those below keep any valid part under 2 MB.
_MOST_ARRAYS, _LONGEST_NAME = 32, 40
_Id = Annotated[str, Field(pattern=r"^[A-Za-z0-9 /._-]{1,42}$")]
_Ids = Annotated[tuple[_Id, ...], Field(max_length=REMEMBERED_IDS)]
_Labels = Annotated[dict[_Id, Label], Field(max_length=REMEMBERED_IDS)]
_Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Count = Annotated[int, Field(ge=0, lt=2**31)]


class _Report(BaseModel):
    kept: bool
    reason: str = Field(max_length=300)
    tuned_seconds: _Seconds
    held_back_seconds: _Seconds
    held_back_words: _Count
    errors_before: _Count
    errors_after: _Count
    cpu_seconds: _Seconds


class _VersionHeader(BaseModel):
    segments: _Ids
    seconds: _Seconds
    report: _Report
    seen: _Labels
    languages: Annotated[tuple[_Id, ...], Field(max_length=len(NAMES))] = Field(
        (ENGLISH,), exclude_if=lambda languages: languages == (ENGLISH,)
    )


class _TuningHeader(BaseModel):
    current: _VersionHeader | None
    fallback: _VersionHeader | None
    seen: _Labels
    held_back: _Ids
    rejections: _Count
    last: _Report | None


class _ExampleHeader(BaseModel):
    id: str
    text: str
    label: Label
    confidences: tuple[float, ...]
    language: str = ENGLISH


class _RoundHeader(BaseModel):
    labels: dict[str, Label]
    held_back: tuple[str, ...]
    schedule: tuple[str, ...]
    done: _Count
    cpu_seconds: _Seconds


def encode_tuning(tuning: Tuning) -> bytes:
    """Check it as a reader will, so that a faulty adapter cannot displace a sound one."""
    arrays = {}
    for key, version in (("current", tuning.current), ("fallback", tuning.fallback)):
        if version:
            adapter = _checked(version.adapter, key)
            arrays[f"{key}.conditions"] = adapter.conditions
            arrays.update(prefixed(f"{key}.weights.", adapter.weights))
    return pack(_TuningHeader.model_validate(tuning, from_attributes=True), _contiguous(arrays))


def decode_tuning(data: bytes) -> Tuning:
    header, arrays = unpack(data, _TuningHeader)
    current = _version(header.current, arrays, "current")
    fallback = _version(header.fallback, arrays, "fallback")
    expected = sum(len(version.adapter.weights) + 1 for version in (current, fallback) if version)
    if len(arrays) != expected or (fallback and not current):
        raise ProfileError("the profile is damaged: it has arrays that belong to no adapter in use")
    last = TuningReport(**vars(header.last)) if header.last else None
    return Tuning(current, fallback, header.seen, header.held_back, header.rejections, last)


def encode_example(example: Example) -> bytes:
    header = _ExampleHeader.model_validate(example, from_attributes=True)
    return pack(header, _contiguous({"spectrum": example.spectrum}))


def decode_example(data: bytes) -> Example:
    header, arrays = unpack(data, _ExampleHeader)
    return Example(spectrum=arrays["spectrum"], **vars(header))


def encode_round(current: Round) -> bytes:
    header = _RoundHeader.model_validate(current, from_attributes=True)
    return pack(header, _contiguous(current.state))


def decode_round(data: bytes) -> Round:
    header, arrays = unpack(data, _RoundHeader)
    return Round(state=arrays, **vars(header))


def _version(header: _VersionHeader | None, arrays: Arrays, key: str) -> Version | None:
    if header is None:
        return None
    conditions = arrays.get(f"{key}.conditions", np.zeros(0, np.float32))
    weights = section(f"{key}.weights.", arrays)
    adapter = _checked(SpeakerAdapter(weights, conditions, languages=header.languages), key)
    report = TuningReport(**vars(header.report))
    return Version(adapter, header.segments, header.seconds, report, header.seen)


def _checked(adapter: SpeakerAdapter, key: str) -> SpeakerAdapter:
    if fault := _fault_in_weights(adapter.weights) or _fault_in_conditions(adapter):
        raise ProfileError(f"the profile is damaged: its {key} adapter {fault}")
    return adapter


def _fault_in_weights(weights: Arrays) -> str | None:
    kinds, arrays = {name.rpartition(".")[0] for name in weights}, weights.values()
    if not kinds or weights.keys() != {f"{k}.{half}" for k in kinds for half in ("down", "up")}:
        return "does not consist of pairs of matrices"
    if len(weights) > _MOST_ARRAYS or sum(array.nbytes for array in arrays) > MOST_BYTES:
        return "is too large"
    if not all(len(n) <= _LONGEST_NAME and n.isascii() and n.isprintable() for n in weights):
        return "has a malformed name"
    if any((array.dtype.name, array.ndim) != ("float16", 3) or not array.size for array in arrays):
        return "has an array that is not a stack of float16 matrices"
    ranks = {(len(a), a.shape[1 if name.endswith(".up") else 2]) for name, a in weights.items()}
    if len(ranks) > 1:
        return "has matrices that differ in rank or in their number of layers"
    return None if all(np.isfinite(array).all() for array in arrays) else "is not finite"


def _fault_in_conditions(adapter: SpeakerAdapter) -> str | None:
    conditions = adapter.conditions
    is_sound = (
        (conditions.dtype.name, conditions.shape[1:]) == ("float32", (CONDITION_SIZE,))
        and 0 < len(conditions) <= MOST_CONDITIONS
        and np.isfinite(conditions).all()
    )
    return None if is_sound else "has malformed conditions"


def _contiguous(arrays: Arrays) -> dict[str, object]:
    """Safetensors would write a transposed view in the order of its memory."""
    return {name: np.asarray(array, order="C") for name, array in arrays.items()}
