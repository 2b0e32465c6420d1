"""A caller's samples as the bytes of a stream.

NumPy arrays are handled through their own methods, so that the client does not need NumPy.
"""

from typing import Any, Protocol, runtime_checkable

from earwise_common.errors import AudioError

# Lossy codecs overshoot 1 a little. This, like NaN, only comes of bytes that are misread.
_ABSURD_SAMPLE = 100.0


@runtime_checkable
class Array(Protocol):
    """What tells a NumPy array from a plain buffer."""

    @property
    def dtype(self) -> Any: ...

    def astype(self, dtype: str, /) -> Any: ...

    def tobytes(self) -> bytes: ...

    def __abs__(self) -> Any: ...


Audio = bytes | bytearray | memoryview | Array


def as_bytes(audio: Audio, encoding: str) -> bytes:
    """An array has int16 samples, or floats from -1 to 1, with any channels along its rows."""
    if not isinstance(audio, Array):
        return bytes(audio)
    is_float = audio.dtype.kind == "f"
    if encoding not in ("s16le", "f32le") or not (is_float or audio.dtype == "int16"):
        raise AudioError(f"an array of {audio.dtype} cannot be sent as {encoding}; send bytes")
    samples = audio.astype("<f4") if is_float else audio.astype("<f4") / 2**15
    check_samples(samples)
    if encoding == "f32le":
        return bytes(samples.astype("<f4").tobytes())
    return bytes((samples * 2**15).round().clip(-(2**15), 2**15 - 1).astype("<i2").tobytes())


def check_samples(samples: Array) -> None:
    if not (abs(samples) < _ABSURD_SAMPLE).all():
        raise AudioError("float samples must lie between -1 and 1; is the encoding right?")
