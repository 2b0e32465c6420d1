"""Shares one engine process among its streams.

A live stream's audio is decoded as soon as it comes. Second passes, uploads and jobs take the
time that is left, in turns of one short step, so that none holds up anyone's partials. Live
streams give their turns to the one that has waited longest: finishing second passes one by one
shortens the mean wait, and only one holds the proposer's memory.

There is one exception. A caller who has flushed is waiting, while a late partial stops nobody. So
if a flush is next in line, it has the engine to itself until it is `FLUSH_PRIORITY` seconds old.

A task that is waiting for a remote proposer or for a download is suspended: it is out of the line
until that is done, and so holds up nobody.

A stream that comes from a microphone also gets previews while the engine has time to spare, and its
second passes are begun before they are certain to be needed, whenever no live task is waiting.

Tuning takes a step only when nothing else can. A step cannot be interrupted, so tuning that nobody
has asked for takes none at all while a stream is open.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from earwise.base.errors import EarwiseError
from earwise.base.steps import Steps
from earwise.base.units import Seconds
from earwise.decoding.biased_graph import BiasedGraph
from earwise.interface.results import Final, Result
from earwise.learning.learner import Learner
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.online.jobs import job_steps, start_decoder
from earwise.session.jobs import Job, LoadLanguages
from earwise.whisper.languages import ENGLISH
from earwise_common.results import Partial
from earwise_service.base.errors import EngineError
from earwise_service.engines.load import Load
from earwise_service.engines.protocol import (
    Close,
    EndTuning,
    Feed,
    Lift,
    Open,
    Progress,
    Request,
    RunAhead,
    Tune,
    Update,
)

FLUSH_PRIORITY: Seconds = 0.9
_LONGEST_SUSPENSION: Seconds = 0.1  # after which a task looks at its deadlines
_MOST_LOAD_FOR_PREVIEWS = 0.6
_IDLE_WAIT: Seconds = 0.005  # the most by which waiting for replies delays a new request

logger = logging.getLogger(__name__)


class _Task(NamedTuple):
    ticket: int
    owner: str | None
    """The id of its stream, or of its job of tuning."""
    is_live: bool
    urgent_until: Seconds
    steps: Steps[object]


class _Suspension(NamedTuple):
    reply: Future[Any]
    until: Seconds


@dataclass
class _Tuning:
    task: _Task
    is_requested: bool
    is_ready: bool = True
    """False while it is suspended, and once it has been answered."""
    cpu_seconds: Seconds = 0.0


class Scheduler:
    def __init__(
        self,
        model: Model,
        answer: Callable[[int, object], None],
        clock: Callable[[], Seconds] = time.monotonic,
    ) -> None:
        self._model, self._answer, self._clock = model, answer, clock
        self._load = Load(clock)
        self._streams: dict[str, OnlineDecoder] = {}
        self._graphs: dict[str, dict[int, BiasedGraph]] = {}
        """By stream and participant. They are built here in steps, and the stream finds them."""
        self._waiting: deque[_Task] = deque()
        self._held: deque[_Task] = deque()  # live audio that came while a flush had priority
        self._unsent: dict[str, list[Result]] = {}
        """By stream, the results so far of a `Feed` that is at work."""
        self._speculating: list[str] = []
        self._has_speculated = False  # in the last step, so that uploads have every second one
        self._tuning: dict[str | None, _Tuning] = {}
        self._suspended: dict[_Task, _Suspension] = {}
        self._awaited: Future[Any] | None = None  # by the task that is taking its step

    @property
    def busy(self) -> bool:
        tasks = self._waiting or self._held or self._suspended or self._speculating
        return bool(tasks or self._next_tuning())

    def submit(self, ticket: int, request: Request) -> None:
        if isinstance(request, Tune):
            task = _Task(ticket, request.job_id, False, -math.inf, self._handle(request.job))
            self._tuning[request.job_id] = _Tuning(task, request.is_requested)
            return
        if isinstance(request, Update | Feed | Close) and request.stream_id in self._speculating:
            self._speculating.remove(request.stream_id)
        stream_id = request.stream_id if isinstance(request, Open | Update | Feed) else None
        is_live = isinstance(request, Feed) and request.time_limit is not None
        is_flush = isinstance(request, Feed) and request.flush
        urgent_until = self._clock() + FLUSH_PRIORITY if is_flush else -math.inf
        task = _Task(ticket, stream_id, is_live, urgent_until, self._handle(request))
        if is_live and (self._held or self._urgent()):
            self._held.append(task)
        else:
            self._advance(task)

    def step(self) -> None:
        self._resume()
        waiting = self._waiting
        gives_way = waiting and (self._has_speculated or self._oldest_live())
        self._has_speculated = False
        if urgent := self._urgent():
            waiting.remove(urgent)
            self._advance(urgent)
        elif self._held:
            self._advance(self._held.popleft())
        elif self._speculating and not gives_way:
            self._speculate()
        elif waiting:
            if waiting[0].is_live and (oldest := self._oldest_live()):
                waiting[waiting.index(oldest)], waiting[0] = waiting[0], oldest
            self._advance(waiting.popleft())
        elif tuning := self._next_tuning():
            tuning.is_ready, started = False, time.process_time()
            self._advance(tuning.task)
            tuning.cpu_seconds += time.process_time() - started
        else:
            replies = [suspension.reply for suspension in self._suspended.values()]
            wait(replies, _IDLE_WAIT, FIRST_COMPLETED)

    def _speculate(self) -> None:
        """This is no load, as it takes only time that no live stream wants."""
        stream_id, self._has_speculated = self._speculating.pop(0), True
        try:
            if self._streams[stream_id].speculate():
                self._speculating.insert(0, stream_id)
        except Exception:
            logger.exception("A speculative second pass failed")

    def _resume(self) -> None:
        for task, (reply, until) in list(self._suspended.items()):
            if reply.done() or self._clock() >= until:
                del self._suspended[task]
                self._line_up(task)

    def _line_up(self, task: _Task) -> None:
        if tuning := self._tuning.get(task.owner):
            tuning.is_ready = True
        else:
            self._waiting.append(task)

    def _next_tuning(self) -> _Tuning | None:
        """The oldest of those requested, or else of the others."""
        able = (t for t in self._tuning.values() if t.is_requested or not self._streams)
        return max((t for t in able if t.is_ready), key=lambda t: t.is_requested, default=None)

    def _await(self, reply: Future[Any]) -> None:
        self._awaited = reply

    def _oldest_live(self) -> _Task | None:
        live = (task for task in self._waiting if task.is_live)
        return min(live, key=lambda task: task.ticket, default=None)

    def _urgent(self) -> _Task | None:
        oldest = self._oldest_live()
        return oldest if oldest and self._clock() < oldest.urgent_until else None

    def _advance(self, task: _Task) -> None:
        answer: object
        try:
            with nullcontext() if task.owner in self._tuning else self._load.working():
                next(task.steps)
        except StopIteration as end:
            answer = end.value
        except EarwiseError as error:
            answer = error
        except Exception:
            logger.exception("A request failed; the others go on")
            answer = EngineError("the engine failed on this request; the service's log says why")
        else:
            reply, self._awaited = self._awaited, None
            if reply:
                self._suspended[task] = _Suspension(reply, self._clock() + _LONGEST_SUSPENSION)
            else:
                self._line_up(task)
            return
        self._answer(task.ticket, answer)

    def _handle(self, request: Request) -> Steps[object]:
        match request:
            case Open():
                graphs = self._graphs[request.stream_id] = {}
                for number, who in enumerate(request.setup.participants):
                    graphs[number] = yield from Learner(
                        self._model, who.stats, who.terms
                    ).opening_graph()
                self._streams[request.stream_id] = start_decoder(self._model, request.setup)
                if request.setup.options.language != ENGLISH:  # now, so that it is not lag
                    yield from job_steps(self._model, LoadLanguages(), self._await)
            case Update(stream_id, stats, terms, participant):
                graph = yield from Learner(self._model, stats, terms).opening_graph()
                self._graphs[stream_id][participant] = graph
                self._streams[stream_id].update_speaker(stats, terms, participant)
            case Feed():
                return (yield from self._feed(self._streams[request.stream_id], request))
            case RunAhead():
                return self._run_ahead(request)
            case Close():
                self._unsent.pop(request.stream_id, None)
                self._streams.pop(request.stream_id, None)
                self._graphs.pop(request.stream_id, None)
                self._drop_tasks(request.stream_id)
            case Job():
                return (yield from job_steps(self._model, request, self._await))
            case Lift():
                self._tuning[request.job_id].is_requested = True
            case EndTuning():
                tuning = self._tuning.pop(request.job_id)
                if tuning.is_ready:
                    self._answer(tuning.task.ticket, None)
                self._drop_tasks(request.job_id)
                return tuning.cpu_seconds
        return None

    def _drop_tasks(self, owner: str) -> None:
        for task in [task for task in self._suspended if task.owner == owner]:
            del self._suspended[task]
            self._answer(task.ticket, None)
        for queue in (self._waiting, self._held):
            for task in [task for task in queue if task.owner == owner]:
                queue.remove(task)
                self._answer(task.ticket, None)

    def _feed(self, stream: OnlineDecoder, request: Feed) -> Steps[Progress]:
        stream.wait = self._await
        if request.time_limit is None:
            yield
        else:
            deadline = self._clock() + request.time_limit
            stream.is_overdue = lambda: self._clock() > deadline
        results = self._unsent[request.stream_id] = []
        try:
            flushing = stream.flushing() if request.flush else ()
            for result in chain(stream.feeding(request.samples), flushing):
                if result is None:
                    yield
                else:
                    results.append(result)
        finally:
            self._unsent.pop(request.stream_id, None)
        if request.is_paced and not (request.flush or _has_final(results)):
            self._speculating.append(request.stream_id)
            if self._has_spare_time and not self._waiting and (newer := stream.preview()):
                results = [*(r for r in results if isinstance(r, Partial) and not r.text), *newer]
        return Progress(results, stream.checkpoint, stream.is_skipping)

    def _run_ahead(self, request: RunAhead) -> list[Result]:
        """A partial must not overtake a final."""
        unsent = self._unsent.get(request.stream_id)
        if unsent is None or _has_final(unsent):
            return []
        stream = self._streams[request.stream_id]
        results = [*unsent, *stream.run_ahead(request.samples, previews=self._has_spare_time)]
        unsent.clear()
        return results

    @property
    def _has_spare_time(self) -> bool:
        return not self._held and self._load.share < _MOST_LOAD_FOR_PREVIEWS


def _has_final(results: list[Result]) -> bool:
    return any(isinstance(result, Final) for result in results)
