"""The service's end of the audio decoder processes. Every call but `close` blocks."""

import contextlib
import io
import math
import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import IO

from earwise.audio.recordings import Decoders
from earwise.audio.timeline import Report
from earwise.base.errors import EarwiseError
from earwise.base.units import Samples, Seconds
from earwise_service.base import metrics
from earwise_service.base.errors import DecoderError


class ForkServer:
    """The server is started for the first container, and again if it has died.

    A fork of it costs milliseconds, where a new interpreter would take a third of a second. The
    service cannot fork itself, as it has threads and holds other callers' sockets.
    """

    def __init__(self, log_format: str) -> None:
        self._log_format, self._lock = log_format, threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    @property
    def decoders(self) -> Decoders:
        """A live decoder must be closed, and a file's blocks exhausted."""
        return self._decoders(lambda decoder: decoder)

    @contextlib.contextmanager
    def for_upload(self) -> Iterator[Decoders]:
        """Its processes end with the request, even if they have more to give."""
        with contextlib.ExitStack() as stack:
            yield self._decoders(lambda decoder: stack.enter_context(contextlib.closing(decoder)))

    def fork(self, descriptors: Sequence[int]) -> None:
        with self._lock:
            if self._running is None or self._running[0].poll() is not None:
                self.close()
                self._running = self._start()
            socket.send_fds(self._running[1], [b"."], descriptors)

    def close(self) -> None:
        if self._running is not None:
            (process, control), self._running = self._running, None
            control.close()
            process.kill()
            process.wait()

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        ours, theirs = socket.socketpair()
        module = (sys.executable, "-P", "-m", "earwise_service.decoders.worker")
        with theirs:
            process = subprocess.Popen(
                [*module, str(theirs.fileno()), self._log_format],
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the service
            )
        return process, ours

    def _decoders(self, hold: Callable[["_Decoder"], "_Decoder"]) -> Decoders:
        def decode_file(
            file: IO[bytes],
            report: Report,
            longest: Seconds,
            track: int | None = None,
            multichannel: bool = False,
        ) -> Iterator[Samples]:
            decoder = hold(_Decoder(self, report, track, multichannel, longest, file))
            with contextlib.closing(decoder):
                yield from decoder.ask()
            file.seek(0, io.SEEK_END)  # the decoder moved the offset behind the file's buffer

        def open_live(track: int | None, multichannel: bool) -> _Decoder:
            return hold(_Decoder(self, Report(), track, multichannel))

        return Decoders(decode_file, open_live)


class _Decoder:
    """One process, forked when it is first needed. Without a file, it is a `LiveDecoder`."""

    def __init__(
        self,
        server: ForkServer,
        report: Report,
        track: int | None,
        multichannel: bool,
        longest: Seconds = math.inf,
        file: IO[bytes] | None = None,
    ) -> None:
        self._server, self._report, self._file = server, report, file
        self._opening = track, multichannel, longest
        self._socket, self._theirs = socket.socketpair()
        self._answers = self._socket.makefile("rb")
        self._started = self._closed = False

    @property
    def warnings(self) -> list[str]:
        return self._report.warnings

    def push(self, data: bytes) -> Iterator[Samples]:
        return self.ask("push", data) if data else iter(())

    def flush(self) -> Iterator[Samples]:
        return self.ask("flush") if self._started else iter(())

    def finish(self) -> Iterator[Samples]:
        return self.ask("finish") if self._started else iter(())

    def ask(self, *request: object) -> Iterator[Samples]:
        try:
            if not self._started:
                self._start()
            if request:
                self._socket.sendall(pickle.dumps(request))
            while not isinstance(answer := pickle.load(self._answers), Report | EarwiseError):
                yield answer
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            metrics.DECODER_FAILURES.inc(not self._closed)
            raise DecoderError(
                "the decoder has crashed on this audio; if it does so again, convert it to WAV"
            ) from error
        if isinstance(answer, EarwiseError):
            raise answer
        self._report.track, self._report.warnings = answer.track, answer.warnings

    def close(self) -> None:
        """Any thread may call this. It wakes a thread that is waiting, and ends the process."""
        self._closed = True
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        for end in (self._answers, self._socket, self._theirs):
            end.close()

    def _start(self) -> None:
        self._started = True
        with self._theirs:
            descriptors = [self._theirs.fileno()]
            if self._file is not None:
                descriptors.append(self._file.fileno())  # which puts a spooled file on disk
                self._file.flush()
            self._server.fork(descriptors)
        self._socket.sendall(pickle.dumps(self._opening))
