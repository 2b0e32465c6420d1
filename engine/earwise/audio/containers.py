"""Audio files of any kind, decoded by their content, block by block."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import av
import numpy as np
from av.container import InputContainer

from earwise.audio.channels import Mixer
from earwise.audio.lengths import (
    check_size,
    cut_short,
    stated_seconds,
    wav_length_is_wrong,
)
from earwise.audio.raw import header_kind
from earwise.audio.resampling import Resampler
from earwise.errors import AudioError, TooLargeError
from earwise.units import Floats, Samples, Seconds, to_seconds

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
# A whole file may decode to a little less than its header states.
_LEAST_SHARE, _CODEC_DELAY = 0.98, 0.3


def decode_container(
    source: IO[bytes], *, live: bool = False, longest: Seconds = math.inf
) -> Iterator[Samples]:
    """Yield the first audio track as mono blocks at the engine's rate.

    Raises:
        AudioError: The source is empty, is not audio, is damaged or is cut short.
        TooLargeError: It says that it lasts longer than `longest`.
    """
    with _open(source, live) as container:
        if not container.streams.audio:
            raise AudioError(f"this {container.format.name} file has no audio track")
        stated, count = 0.0 if live else stated_seconds(container) or 0.0, 0
        check_length(stated, longest)
        fault = None
        try:
            for block in _mono_blocks(_frames(container)):
                count += len(block)
                yield block
        except av.FFmpegError as error:
            fault = error
        found = to_seconds(count)
        if fault and (live or source.read(1) or not stated):
            raise AudioError(f"the audio is damaged at {found:.1f} s: {fault.strerror}") from fault
        if fault or found < _LEAST_SHARE * stated - _CODEC_DELAY:
            raise cut_short(f"it has {found:.1f} of the {stated:.1f} s that its header states")


def check_length(seconds: Seconds, longest: Seconds) -> None:
    if seconds > longest:
        raise TooLargeError(f"the audio lasts over {longest / 60:g} minutes; send it in parts")


def read_file(path: Path) -> Samples:
    with naming(path), path.open("rb") as source:
        return np.concatenate([np.zeros(0, np.float32), *decode_container(source)])


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Any failure to read is an `AudioError`, which names the source if that is a path."""
    try:
        yield
    except (AudioError, OSError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        named = f"{source}: " if isinstance(source, str | os.PathLike) else ""
        raise AudioError(f"{named}{reason}") from error


def _open(source: IO[bytes], live: bool) -> InputContainer:
    options, start = {"format_whitelist": _FORMATS, **(_LIVE_OPTIONS if live else {})}, b""
    if not live and source.seekable():
        check_size(source)
        if wav_length_is_wrong(source):
            options["ignore_length"] = "1"
        source.seek(0)
        start = source.read(12)
        source.seek(0)
    try:
        # A tag in a legacy encoding is no reason to refuse the audio.
        container = av.open(
            _Nameless(source), "r", container_options=options, metadata_errors="ignore"
        )
    except (av.FFmpegError, OSError) as error:
        if kind := header_kind(start):
            raise AudioError(
                f"this {kind} file is cut short or damaged: its header or index cannot be read"
            ) from error
        raise AudioError(
            "this is not audio in a known format (WAV, FLAC, MP3, M4A, Ogg, WebM and others)"
        ) from error
    return container


def _frames(container: InputContainer) -> Iterator[av.AudioFrame]:
    for packet in container.demux(container.streams.audio[0]):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            # MP3 files that were joined end to end have tags between their frames.
            if container.format.name != "mp3" or not re.search(rb"ID3|TAG", bytes(packet)):
                raise


def _mono_blocks(frames: Iterator[av.AudioFrame]) -> Iterator[Samples]:
    mixer, resampler = Mixer(), None
    for frame in frames:
        if resampler is None or resampler.rate != frame.sample_rate:
            if resampler is not None:
                yield resampler.flush()
            resampler = Resampler(frame.sample_rate)
        yield resampler.push(mixer.mix(_channels(frame)))
    if resampler is not None:
        yield resampler.flush()


def _channels(frame: av.AudioFrame) -> Floats:
    stored = frame.to_ndarray()
    channels = stored if frame.format.is_planar else stored.reshape(frame.samples, -1).T
    floats: Floats = channels.astype(np.float32)
    if stored.dtype.kind == "u":
        floats = floats / np.float32(128) - np.float32(1)
    elif stored.dtype.kind == "i":
        floats /= 2 ** (8 * stored.itemsize - 1)
    return floats


class _Nameless:
    """Hides a file's name, from which FFmpeg would otherwise guess its format."""

    def __init__(self, source: IO[bytes]) -> None:
        self._source = source

    def __getattr__(self, attribute: str) -> Any:
        if attribute == "name":
            raise AttributeError(attribute)
        return getattr(self._source, attribute)
