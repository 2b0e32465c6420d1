"""The fork server: this module, run with SOCKET_FD LOG_FORMAT.

It has loaded FFmpeg and decodes nothing itself. For each socket that it is sent, with or without
a file, it forks a decoder. That takes a request at a time, and answers with blocks of samples and
then a `Report` or an error. All of them are pickles.
"""

import contextlib
import gc
import logging
import os
import pickle
import signal
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from earwise.audio.containers import decode_container, joined
from earwise.audio.live import ContainerDecoder
from earwise.audio.timeline import Report
from earwise.base.errors import EarwiseError
from earwise.base.units import Samples
from earwise_service.base.logs import start_logging

# A decoder that works this long and gives no audio is in a loop, and the timer's signal ends it.
_MOST_CPU_SECONDS = 60

logger = logging.getLogger("earwise_service.decoders")


def serve(control: socket.socket) -> None:
    """Serve until the service closes its end, or dies."""
    signal.signal(signal.SIGCHLD, _reap)
    gc.freeze()  # or each decoder's collector would touch, and so copy, the pages that they share
    while descriptors := socket.recv_fds(control, 1, 2)[1]:
        try:
            if not os.fork():
                control.close()
                _run_decoder(*descriptors)
        except OSError as error:
            logger.error("A decoder could not be started: %s", error)
        for descriptor in descriptors:
            os.close(descriptor)


def _reap(*_: object) -> None:
    with contextlib.suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if os.WIFSIGNALED(ended[1]):
                cause = signal.strsignal(os.WTERMSIG(ended[1]))
                logger.error("Decoder process %d has died: %s", ended[0], cause)


def _run_decoder(connection: int, file: int | None = None) -> NoReturn:
    try:
        with contextlib.suppress(OSError):  # if memory runs out, Linux is to end this process first
            Path("/proc/self/oom_score_adj").write_text("1000")
        with contextlib.suppress(ConnectionError, EOFError, pickle.UnpicklingError):
            _decode(socket.socket(fileno=connection), file)
    except Exception:
        logger.exception("A decoder failed")
    finally:
        os._exit(0)


def _decode(connection: socket.socket, file: int | None) -> None:
    requests = connection.makefile("rb")
    track, multichannel, longest = pickle.load(requests)
    if file is not None:
        report = Report()
        blocks = decode_container(os.fdopen(file, "rb"), report, longest, track, multichannel)
        _answer(connection, blocks, report)
        return
    decoder = ContainerDecoder(track, multichannel)
    while True:
        method, *arguments = pickle.load(requests)
        _answer(connection, getattr(decoder, method)(*arguments), Report(warnings=decoder.warnings))


def _answer(connection: socket.socket, blocks: Iterator[Samples], report: Report) -> None:
    """Sending blocks once the socket is full, so nothing is decoded far ahead of its use."""
    ending: Report | EarwiseError = report
    try:
        signal.setitimer(signal.ITIMER_PROF, _MOST_CPU_SECONDS)
        for block in joined(blocks):
            connection.sendall(pickle.dumps(block))
            signal.setitimer(signal.ITIMER_PROF, _MOST_CPU_SECONDS)
    except EarwiseError as error:
        ending = error
    connection.sendall(pickle.dumps(ending))


if __name__ == "__main__":
    start_logging(sys.argv[2])
    # A supervisor may signal every process at once, and the service needs these to finish.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with contextlib.suppress(ConnectionError):
        serve(socket.socket(fileno=int(sys.argv[1])))
