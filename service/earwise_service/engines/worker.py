"""An engine process: `python -m earwise_service.engines.worker SOCKET_FD MODEL [WEIGHTS]`."""

import contextlib
import logging
import pickle
import socket
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from earwise.errors import EarwiseError
from earwise.model import Model, load_model
from earwise.stream import Stream
from earwise.warmup import warm_up
from earwise_service.engines.protocol import (
    LENGTH,
    Close,
    Feed,
    ModelInfo,
    Open,
    Progress,
    Request,
    frame,
)
from earwise_service.errors import EngineError
from earwise_service.logs import start_logging

logger = logging.getLogger("earwise_service.worker")


def run(connection: socket.socket, model_name: str, weights: Path | None) -> None:
    """Serve until the service closes its end, or dies."""
    try:
        model = load_model(model_name, weights)
    except EarwiseError as error:
        connection.sendall(frame(error))
        return
    warm_up(model)
    connection.sendall(frame(ModelInfo(model.name, model.id, model.front_end.block_samples)))

    streams: dict[str, Stream] = {}
    requests = connection.makefile("rb")
    while header := requests.read(LENGTH.size):
        request = pickle.loads(requests.read(*LENGTH.unpack(header)))
        answer: Progress | EarwiseError | None
        try:
            answer = _handle(model, streams, request)
        except EarwiseError as error:
            answer = error
        except Exception:
            logger.exception("A stream failed; the others go on")
            answer = EngineError("the engine failed on this stream; the service's log says why")
        connection.sendall(frame(answer))


def _handle(model: Model, streams: dict[str, Stream], request: Request) -> Progress | None:
    match request:
        case Open():
            streams[request.stream_id] = Stream(
                model, request.options, request.evidence, request.checkpoint
            )
        case Feed():
            stream = streams[request.stream_id]
            results = stream.feed(request.samples) + (stream.flush() if request.flush else [])
            return Progress(results, stream.checkpoint)
        case Close():
            streams.pop(request.stream_id, None)
    return None


if __name__ == "__main__":
    start_logging()
    descriptor, name, *folder = sys.argv[1:]
    with threadpool_limits(1), contextlib.suppress(ConnectionError):
        run(socket.socket(fileno=int(descriptor)), name, Path(folder[0]) if folder else None)
