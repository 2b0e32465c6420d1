"""Decoding audio that arrives in pieces, whether raw or in a container."""

import io
import threading
from collections.abc import Callable, Iterator
from enum import Enum, auto
from queue import SimpleQueue
from typing import Protocol

from earwise.audio.containers import decode_stream
from earwise.audio.inputs import StreamInput
from earwise.audio.raw import header_kind
from earwise.audio.timeline import Report, Timeline
from earwise.base.units import Samples


class LiveDecoder(Protocol):
    """Each method yields samples at 16 kHz, and must be exhausted before the next call."""

    @property
    def warnings(self) -> list[str]:
        """The warnings about audio that was lost or left out. The list only grows."""

    def push(self, data: bytes) -> Iterator[Samples]: ...

    def flush(self) -> Iterator[Samples]:
        """Yield whatever can be decoded without ending the audio."""

    def finish(self) -> Iterator[Samples]:
        """Yield everything that is left, as the audio has ended."""

    def close(self) -> None: ...


class HeaderOrRaw:
    """Decodes raw audio, unless the client sends a whole file with its header after all."""

    def __init__(self, raw: LiveDecoder, open_container: Callable[[], LiveDecoder]) -> None:
        self._decoder, self._open_container, self._started = raw, open_container, False

    @property
    def warnings(self) -> list[str]:
        return self._decoder.warnings

    def push(self, data: bytes) -> Iterator[Samples]:
        if not self._started and header_kind(data):
            self._decoder = self._open_container()
        self._started |= bool(data)
        return self._decoder.push(data)

    def flush(self) -> Iterator[Samples]:
        return self._decoder.flush()

    def finish(self) -> Iterator[Samples]:
        return self._decoder.finish()

    def close(self) -> None:
        self._decoder.close()


class _State(Enum):
    NEEDS_INPUT = auto()
    ENDED = auto()


class ContainerDecoder:
    """One demuxer for a whole stream, since only the first piece has a header.

    FFmpeg pulls its input, so it runs in a thread that is used as a coroutine: it stops after each
    report until it is resumed. So nothing piles up, however much audio a piece decodes to.
    """

    def __init__(self, track: int | None = None, multichannel: bool = False) -> None:
        self._track, self._timeline = track, Timeline(Report(), multichannel)
        self.warnings = self._timeline.report.warnings
        self._reports: SimpleQueue[Samples | _State | Exception] = SimpleQueue()
        self._resume = threading.Semaphore(0)
        self._input = io.BytesIO()
        self._started = self._input_ended = self._closed = False

    def push(self, data: bytes) -> Iterator[Samples]:
        if data:
            self._input = io.BytesIO(data)
            if not self._started:
                self._started = True
                threading.Thread(target=self._decode, name="demuxer", daemon=True).start()
            yield from self._collect()

    def flush(self) -> Iterator[Samples]:
        """The thread is waiting for input, so its timeline can be used from here."""
        return self._timeline.flush()

    def finish(self) -> Iterator[Samples]:
        self._input_ended = True
        if self._started:
            yield from self._collect()

    def close(self) -> None:
        self._input_ended = self._closed = True
        self._resume.release()
        self._reports.put(_State.ENDED)

    def _collect(self) -> Iterator[Samples]:
        while not self._closed:
            self._resume.release()
            report = self._reports.get()
            if report is _State.NEEDS_INPUT:
                return
            if isinstance(report, _State | Exception):
                self._closed = True
                if isinstance(report, Exception):
                    raise report
            else:
                yield report

    def _read(self, size: int) -> bytes:
        """Called in the thread."""
        while not (data := self._input.read(size)) and not self._input_ended:
            self._report(_State.NEEDS_INPUT)
        return data

    def _decode(self) -> None:
        self._resume.acquire()
        source = StreamInput(self._read)
        try:
            for block in decode_stream(source, self._timeline, self._track, live=True):
                if self._closed:
                    break
                self._report(block)
            self._reports.put(_State.ENDED)
        except Exception as error:
            self._reports.put(error)

    def _report(self, report: Samples | _State) -> None:
        if not self._closed:
            self._reports.put(report)
            self._resume.acquire()
