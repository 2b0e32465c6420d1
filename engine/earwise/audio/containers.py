"""Audio files of any kind, decoded by their content, block by block."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NoReturn

import av
import numpy as np

from earwise.audio.resampling import Resampler
from earwise.errors import AudioError
from earwise.units import Samples

# Demuxers that hold their own audio. Playlists and the like would open other files and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,nistsphere,"
    "ogg,w64,wav,wv"
)
# Decode a live stream from its first packets instead of studying seconds of it first.
_LIVE_OPTIONS = {
    "formatprobesize": "32768",
    "probesize": "32",
    "analyzeduration": "1",
    "max_size": "2048",
}


def decode_container(source: IO[bytes], *, live: bool = False) -> Iterator[Samples]:
    """Yield the first audio track as mono blocks at the engine's rate.

    Raises:
        AudioError: The source is empty, is not audio, or is damaged.
    """
    options = {"format_whitelist": _FORMATS, **(_LIVE_OPTIONS if live else {})}
    try:
        container = av.open(_Nameless(source), "r", container_options=options)
    except (av.FFmpegError, OSError) as error:
        raise AudioError(
            "this is not audio in a known format (WAV, FLAC, MP3, M4A, Ogg, WebM and others)"
        ) from error
    with container:
        if not container.streams.audio:
            raise AudioError(f"this {container.format.name} file has no audio track")
        try:
            yield from _mono_blocks(container.decode(audio=0))
        except av.FFmpegError as error:
            raise AudioError(f"the audio is damaged: {error.strerror}") from error


def decode_file(path: Path) -> Iterator[Samples]:
    """Like `decode_container`, with the path named in any error."""

    def refuse(reason: object, cause: Exception) -> NoReturn:
        raise AudioError(f"{path}: {reason}") from cause

    try:
        with path.open("rb") as source:
            yield from decode_container(source)
    except OSError as error:
        refuse(error.strerror, error)
    except AudioError as error:
        refuse(error, error)


def read_file(path: Path) -> Samples:
    return np.concatenate([np.zeros(0, np.float32), *decode_file(path)])


def _mono_blocks(frames: Iterator[av.AudioFrame]) -> Iterator[Samples]:
    resampler: Resampler | None = None
    for frame in frames:
        if resampler is None or resampler.rate != frame.sample_rate:
            if resampler is not None:
                yield resampler.flush()
            resampler = Resampler(frame.sample_rate)
        yield resampler.push(_mono(frame))
    if resampler is not None:
        yield resampler.flush()


def _mono(frame: av.AudioFrame) -> Samples:
    stored = frame.to_ndarray()
    channels = stored if frame.format.is_planar else stored.reshape(frame.samples, -1).T
    mono: Samples = channels.mean(axis=0, dtype=np.float32)
    if stored.dtype.kind == "u":
        mono = mono / np.float32(128) - np.float32(1)
    elif stored.dtype.kind == "i":
        mono /= 2 ** (8 * stored.itemsize - 1)
    return mono


class _Nameless:
    """Hides a file's name, from which FFmpeg would otherwise guess its format."""

    def __init__(self, source: IO[bytes]) -> None:
        self._source = source

    def __getattr__(self, attribute: str) -> Any:
        if attribute == "name":
            raise AttributeError(attribute)
        return getattr(self._source, attribute)
