"""Shares one engine process among its streams.

A live stream's audio is decoded as soon as it comes. Second passes and uploads take the time that
is left, in turns of one short step, so that neither holds up anyone's partials.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from earwise.errors import EarwiseError
from earwise.model import Model
from earwise.results import Result
from earwise.steps import Steps
from earwise.stream import Stream
from earwise_service.engines.protocol import Close, Feed, Open, Progress, Request
from earwise_service.errors import EngineError

Answer = Progress | EarwiseError | None

logger = logging.getLogger(__name__)


class _Job(NamedTuple):
    ticket: int
    stream_id: str
    steps: Steps[Progress | None]


class Scheduler:
    def __init__(self, model: Model, answer: Callable[[int, Answer], None]) -> None:
        self._model, self._answer = model, answer
        self._streams: dict[str, Stream] = {}
        self._waiting: deque[_Job] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def take(self, ticket: int, request: Request) -> None:
        self._advance(_Job(ticket, request.stream_id, self._handle(request)))

    def step(self) -> None:
        self._advance(self._waiting.popleft())

    def _advance(self, job: _Job) -> None:
        answer: Answer
        try:
            next(job.steps)
        except StopIteration as end:
            answer = end.value
        except EarwiseError as error:
            answer = error
        except Exception:
            logger.exception("A stream failed; the others go on")
            answer = EngineError("the engine failed on this stream; the service's log says why")
        else:
            self._waiting.append(job)
            return
        self._answer(job.ticket, answer)

    def _handle(self, request: Request) -> Steps[Progress | None]:
        match request:
            case Open():
                self._streams[request.stream_id] = Stream(
                    self._model, request.options, request.evidence, request.checkpoint
                )
            case Feed():
                return (yield from self._feed(self._streams[request.stream_id], request))
            case Close():
                self._streams.pop(request.stream_id, None)
                for job in [job for job in self._waiting if job.stream_id == request.stream_id]:
                    self._waiting.remove(job)
                    self._answer(job.ticket, None)
        return None

    def _feed(self, stream: Stream, request: Feed) -> Steps[Progress]:
        if request.patience is None:
            yield
        else:
            deadline = time.monotonic() + request.patience
            stream.too_late = lambda: time.monotonic() > deadline
        results: list[Result] = []
        for work in (stream.feeding(request.samples), stream.flushing() if request.flush else ()):
            for result in work:
                if result is None:
                    yield
                else:
                    results.append(result)
        return Progress(results, stream.checkpoint)
