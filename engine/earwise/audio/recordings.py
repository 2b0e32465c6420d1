"""A user's whole file. It is decoded once to check and measure it, before any is recognised."""

import contextlib
import hashlib
import io
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from earwise.audio.containers import check_length, decode_container, naming
from earwise.audio.live import LiveDecoder
from earwise.errors import AudioError
from earwise.units import Samples, Seconds, to_seconds

Source = str | os.PathLike[str] | bytes | IO[bytes]
RawOpener = Callable[[], LiveDecoder] | None

_READ_BYTES = 2**16
_BLOCK_SAMPLES = 16_000
_FAINT_PEAK, _USUAL_PEAK, _MOST_GAIN = 0.03, 0.3, 1000.0
_LEAST_OFFSET = 0.1  # of the audio's RMS


class Recording:
    """Audio that is offset or very faint is brought to a usual level; any other is left as it is.

    Args:
        file: Must be seekable.
        open_raw: Makes a decoder, if the file has no header.

    Raises:
        AudioError: It is empty, not audio, damaged or cut short.
        TooLargeError: It lasts longer than `longest`.
    """

    def __init__(
        self, file: IO[bytes], open_raw: RawOpener = None, longest: Seconds = math.inf
    ) -> None:
        self._file, self._open_raw, self._longest = file, open_raw, longest
        if not file.seek(0, io.SEEK_END):
            raise AudioError("the file is empty")
        count, total, squares, low, high = 0, 0.0, 0.0, math.inf, -math.inf
        for block in self._decode():
            count += len(block)
            check_length(to_seconds(count), longest)
            total, squares = total + float(block.sum()), squares + float(np.square(block).sum())
            low, high = min(low, float(block.min())), max(high, float(block.max()))
        if not count:
            raise AudioError("the file is empty: it has a header and no audio")
        digest = hashlib.sha256()
        for piece in self._pieces():
            digest.update(piece)
        self.sha256, self.seconds = digest.hexdigest(), to_seconds(count)
        mean = total / count
        self._offset = mean if abs(mean) > _LEAST_OFFSET * math.sqrt(squares / count) else 0.0
        peak = max(high - self._offset, self._offset - low)
        self._gain = min(_USUAL_PEAK / peak, _MOST_GAIN) if 0 < peak < _FAINT_PEAK else 1.0

    @property
    def id(self) -> str:
        """The same for the same bytes, so that a file that is sent twice is learnt once."""
        return self.sha256[:32]

    def blocks(self) -> Iterator[Samples]:
        return ((block - self._offset) * self._gain for block in self._decode())

    def samples(self) -> Samples:
        return np.concatenate(list(self.blocks()))

    def _decode(self) -> Iterator[Samples]:
        """A codec's frames are joined, as they are too short to be worth handling one by one."""
        waiting, count = [], 0
        for block in self._decode_frames():
            waiting.append(block)
            if (count := count + len(block)) >= _BLOCK_SAMPLES:
                yield np.concatenate(waiting)
                waiting, count = [], 0
        if count:
            yield np.concatenate(waiting)

    def _decode_frames(self) -> Iterator[Samples]:
        if self._open_raw is None:
            yield from decode_container(self._file, longest=self._longest)
            return
        with contextlib.closing(self._open_raw()) as decoder:
            for piece in self._pieces():
                yield from decoder.push(piece)
            yield from decoder.finish()

    def _pieces(self) -> Iterator[bytes]:
        self._file.seek(0)
        while piece := self._file.read(_READ_BYTES):
            yield piece


@contextlib.contextmanager
def open_recording(
    source: Source, open_raw: RawOpener = None, longest: Seconds = math.inf
) -> Iterator[Recording]:
    """A path is named in any error. A pipe is copied to disk first."""
    with contextlib.ExitStack() as stack:
        with naming(source):
            file = stack.enter_context(open_source(source))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            recording = Recording(file, open_raw, longest)
        yield recording


def open_source(source: Source) -> contextlib.AbstractContextManager[IO[bytes]]:
    if isinstance(source, str | os.PathLike):
        return Path(source).open("rb")
    return io.BytesIO(source) if isinstance(source, bytes) else contextlib.nullcontext(source)
