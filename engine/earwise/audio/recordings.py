"""A user's whole file. It is decoded once to check and measure it, before recognition starts."""

import contextlib
import hashlib
import io
import math
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple, Protocol

import numpy as np

from earwise.audio.channels import channel_of, count_channels
from earwise.audio.containers import check_length, decode_container, joined
from earwise.audio.live import ContainerDecoder, LiveDecoder
from earwise.audio.timeline import Report
from earwise.base.errors import AudioError
from earwise.base.units import Samples, Seconds, to_seconds
from earwise_common.sources import Source, naming, open_source

FileDecoder = Callable[[IO[bytes], Report, Seconds], Iterator[Samples]]

_READ_BYTES = 2**16
_FAINT_PEAK, _USUAL_PEAK, _MOST_GAIN = 0.03, 0.3, 1000.0
_LEAST_OFFSET = 0.1  # of the audio's RMS


class _TrackDecoder(Protocol):
    def __call__(
        self,
        file: IO[bytes],
        report: Report,
        longest: Seconds,
        track: int | None = None,
        multichannel: bool = False,
    ) -> Iterator[Samples]: ...


class Decoders(NamedTuple):
    """The decoders of containers, for files and for live streams."""

    file: _TrackDecoder
    live: Callable[[int | None, bool], LiveDecoder]


IN_PROCESS = Decoders(decode_container, ContainerDecoder)


class _Levels:
    """Of one channel."""

    def __init__(self) -> None:
        self._count, self._total, self._squares = 0, 0.0, 0.0
        self._low, self._high = math.inf, -math.inf

    def add(self, block: Samples) -> None:
        self._count += len(block)
        self._total += float(block.sum())
        self._squares += float(np.square(block).sum())
        self._low = min(self._low, float(block.min()))
        self._high = max(self._high, float(block.max()))

    def corrected(self, block: Samples) -> Samples:
        mean, rms = self._total / self._count, math.sqrt(self._squares / self._count)
        offset = mean if abs(mean) > _LEAST_OFFSET * rms else 0.0
        peak = max(self._high - offset, offset - self._low)
        gain = min(_USUAL_PEAK / peak, _MOST_GAIN) if 0 < peak < _FAINT_PEAK else 1.0
        return (block - offset) * gain


class Recording:
    """Audio with a DC offset or a very low level is corrected; any other is left as it is.

    Args:
        file: Must be seekable.

    Raises:
        AudioError: It is empty, is not audio, cannot be decoded or is cut short.
        TooLargeError: It lasts longer than `longest`.
    """

    def __init__(
        self, file: IO[bytes], decode: FileDecoder = decode_container, longest: Seconds = math.inf
    ) -> None:
        self._file, self._decoder, self._longest = file, decode, longest
        if not file.seek(0, io.SEEK_END):
            raise AudioError("the file is empty")
        count, self._levels = 0, defaultdict[int, _Levels](_Levels)
        for block in self._decode(report := Report()):
            count += len(block)
            check_length(to_seconds(count), longest)
            for channel in range(count_channels(block)):
                self._levels[channel].add(channel_of(block, channel))
        if not count:
            raise AudioError("the file is empty: it has a header and no audio")
        digest = hashlib.sha256()
        for piece in _pieces(file):
            digest.update(piece)
        self.sha256, self.seconds = digest.hexdigest(), to_seconds(count)
        self.warnings, self._track = report.warnings, report.track
        self.channels = len(self._levels)
        """It is 1 unless `decode` keeps them apart."""

    @property
    def id(self) -> str:
        """The same for the same bytes and track, so that what is sent twice is learnt once."""
        if not self._track:  # stored profiles identify a first track by the file's hash
            return self.sha256[:32]
        return hashlib.sha256(f"{self.sha256} {self._track}".encode()).hexdigest()[:32]

    def blocks(self, channel: int = 0) -> Iterator[Samples]:
        levels = self._levels[channel]
        return (levels.corrected(channel_of(block, channel)) for block in self._decode(Report()))

    def samples(self) -> Samples:
        return np.concatenate(list(self.blocks()))

    def _decode(self, report: Report) -> Iterator[Samples]:
        return joined(self._decoder(self._file, report, self._longest))


def as_a_stream(open_decoder: Callable[[], LiveDecoder]) -> FileDecoder:
    """Return a decoder for a file that has no header."""

    def decode(file: IO[bytes], report: Report, _: Seconds) -> Iterator[Samples]:
        with contextlib.closing(open_decoder()) as decoder:
            for piece in _pieces(file):
                yield from decoder.push(piece)
            yield from decoder.finish()
            report.warnings += decoder.warnings

    return decode


@contextlib.contextmanager
def open_recording(
    source: Source, decode: FileDecoder = decode_container, longest: Seconds = math.inf
) -> Iterator[Recording]:
    """A path is named in any error. A pipe is copied to disk first."""
    with contextlib.ExitStack() as stack:
        with naming(source):
            file = stack.enter_context(open_source(source))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            recording = Recording(file, decode, longest)
        yield recording


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(_READ_BYTES):
        yield piece
