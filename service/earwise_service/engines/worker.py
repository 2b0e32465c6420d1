"""An engine process: this module, run with SOCKET_FD LOG_FORMAT MODEL [WEIGHTS].

It takes its other settings from its environment.
"""

import contextlib
import os
import pickle
import selectors
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from earwise.base.errors import EarwiseError
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.warmup import warm_up
from earwise.tuning.weights import prepare_tuning
from earwise_service.base.logs import start_logging
from earwise_service.engines.protocol import (
    LENGTH,
    MULTILINGUAL_VARIABLE,
    PROPOSER_VARIABLE,
    TEACHER_VARIABLE,
    TUNE_VARIABLE,
    ModelInfo,
    Ping,
    frame,
)
from earwise_service.engines.scheduler import Scheduler

_PING_SECONDS = 0.25


def run(connection: socket.socket, model_name: str, weights: Path | None) -> None:
    """Serve until the service closes its end, or dies."""
    try:
        with _pinging(connection):
            model = _load(model_name, weights)
    except EarwiseError as error:
        connection.sendall(frame(error))
        return
    info = ModelInfo(
        model.name,
        model.id,
        model.front_end.block_samples,
        bool(model.proposer),
        model.proposer_id,
        bool(model.teacher),
        model.embedder.id,
        model.languages,
    )
    connection.sendall(frame(info))

    scheduler = Scheduler(model, lambda *answer: connection.sendall(frame(answer)))
    with selectors.DefaultSelector() as requests:
        requests.register(connection, selectors.EVENT_READ)
        while True:
            if scheduler.busy and not requests.select(timeout=0):
                scheduler.step()
            else:
                (length,) = LENGTH.unpack(_receive(connection, LENGTH.size))
                scheduler.submit(*pickle.loads(_receive(connection, length)))


def _load(model_name: str, weights: Path | None) -> Model:
    proposer, teacher = map(os.environ.get, (PROPOSER_VARIABLE, TEACHER_VARIABLE))
    model = load_model(model_name, weights, proposer, teacher)
    if os.environ.get(TUNE_VARIABLE) != "off":
        prepare_tuning(model)
    if os.environ.get(MULTILINGUAL_VARIABLE) and model.proposer:
        model.proposer.multilingual.load()
    warm_up(model)
    return model


@contextlib.contextmanager
def _pinging(connection: socket.socket) -> Iterator[None]:
    def ping() -> None:
        with contextlib.suppress(ConnectionError):
            while not is_done.wait(_PING_SECONDS):
                connection.sendall(frame(Ping()))

    is_done = threading.Event()
    (thread := threading.Thread(target=ping)).start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()


def _receive(connection: socket.socket, size: int) -> bytearray:
    """Read without a buffer, in which a request would be hidden from the selector."""
    data = bytearray()
    while len(data) < size:
        if not (piece := connection.recv(size - len(data))):
            raise ConnectionResetError
        data += piece
    return data


if __name__ == "__main__":
    descriptor, log_format, name, *folder = sys.argv[1:]
    weights = Path(folder[0]) if folder else None
    start_logging(log_format)
    # A supervisor may signal every process at once, and the service needs this one to finish.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with threadpool_limits(1), contextlib.suppress(ConnectionError):
        run(socket.socket(fileno=int(descriptor)), name, weights)
