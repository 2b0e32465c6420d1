"""A user's whole file. It is decoded once to check and measure it, before recognition starts."""

import contextlib
import hashlib
import io
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple, Protocol

import numpy as np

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
        self, file: IO[bytes], report: Report, longest: Seconds, track: int | None = None
    ) -> Iterator[Samples]: ...


class Decoders(NamedTuple):
    """The decoders of containers, for files and for live streams."""

    file: _TrackDecoder
    live: Callable[[int | None], LiveDecoder]


IN_PROCESS = Decoders(decode_container, ContainerDecoder)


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
        count, total, squares, low, high = 0, 0.0, 0.0, math.inf, -math.inf
        for block in self._decode(report := Report()):
            count += len(block)
            check_length(to_seconds(count), longest)
            total, squares = total + float(block.sum()), squares + float(np.square(block).sum())
            low, high = min(low, float(block.min())), max(high, float(block.max()))
        if not count:
            raise AudioError("the file is empty: it has a header and no audio")
        digest = hashlib.sha256()
        for piece in _pieces(file):
            digest.update(piece)
        self.sha256, self.seconds = digest.hexdigest(), to_seconds(count)
        self.warnings, self._track = report.warnings, report.track
        mean = total / count
        self._offset = mean if abs(mean) > _LEAST_OFFSET * math.sqrt(squares / count) else 0.0
        peak = max(high - self._offset, self._offset - low)
        self._gain = min(_USUAL_PEAK / peak, _MOST_GAIN) if 0 < peak < _FAINT_PEAK else 1.0

    @property
    def id(self) -> str:
        """The same for the same bytes and track, so that what is sent twice is learnt once."""
        if not self._track:  # stored profiles identify a first track by the file's hash
            return self.sha256[:32]
        return hashlib.sha256(f"{self.sha256} {self._track}".encode()).hexdigest()[:32]

    def blocks(self) -> Iterator[Samples]:
        return ((block - self._offset) * self._gain for block in self._decode(Report()))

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
