"""Runs the jobs of one round of tuning in the time that the engines have to spare."""

import asyncio
import time
import uuid
from collections.abc import Callable
from typing import Any

from earwise.base.errors import EarwiseError
from earwise.base.units import Seconds
from earwise.session.jobs import Arguments, Job, Outcome
from earwise_service.base import metrics
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.process import MOST_LOSSES, EngineLostError, EngineProcess
from earwise_service.engines.protocol import EndTuning, Lift, Tune

_TICK: Seconds = 0.25
# A job that moves starts again, so it first waits for a short stream to end.
_SHARE_BEFORE_MOVING = 0.2


class PostponedError(Exception):
    """No engine has had time for an unasked round. It can be resumed from its last job."""


class SpareTime:
    """A `Runner`. A job is a plain value, so it is simply run again if its engine dies.

    Args:
        longest_pause: For how long an unasked round waits for an engine that has no stream.
    """

    def __init__(self, pool: EnginePool, longest_pause: Seconds) -> None:
        self._pool, self._longest_pause = pool, longest_pause
        self._running: tuple[EngineProcess, str] | None = None
        self._ran_at = time.monotonic()
        self.is_requested = False

    def lift(self) -> None:
        """From now on, also use the gaps between the requests of open streams."""
        if self._running and not self.is_requested:
            engine, job_id = self._running
            engine.send(Lift(job_id))
        self.is_requested = True

    async def run_job(self, job: Job[Outcome]) -> Outcome:
        losses, self._ran_at = 0, time.monotonic()
        while True:
            answer = await self._attempt(await self._engine(), job)
            if not answer.done():
                continue
            outcome: Outcome = answer.result()
            if not isinstance(outcome, EarwiseError):
                return outcome
            losses += 1
            if not isinstance(outcome, EngineLostError) or losses > MOST_LOSSES:
                raise outcome

    async def run_blocking(
        self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        return await self._pool.run_blocking(function, *arguments)

    async def _engine(self) -> EngineProcess:
        while not (self.is_requested or self._pool.has_idle_engine):
            self._check_pause()
            await asyncio.sleep(_TICK)
        return await self._pool.least_busy()

    async def _attempt(self, engine: EngineProcess, job: Job[Any]) -> asyncio.Future[Any]:
        """The answer is still pending if the job should move to another engine."""
        job_id = uuid.uuid4().hex
        answer = engine.send(Tune(job_id, job, self.is_requested))
        self._running = engine, job_id
        try:
            while not (await asyncio.wait([answer], timeout=_TICK))[0]:
                if self.is_requested or not engine.streams:
                    self._ran_at = time.monotonic()
                elif self._pool.has_idle_engine and self._has_paused(_SHARE_BEFORE_MOVING):
                    break
                else:
                    self._check_pause()
        finally:
            self._running = None
            engine.send(EndTuning(job_id)).add_done_callback(_count_cpu_time)
        return answer

    def _has_paused(self, share: float) -> bool:
        return time.monotonic() - self._ran_at >= share * self._longest_pause

    def _check_pause(self) -> None:
        if self._has_paused(1):
            raise PostponedError


def _count_cpu_time(answer: asyncio.Future[Seconds | EarwiseError]) -> None:
    if not isinstance(seconds := answer.result(), EarwiseError):
        metrics.TUNING_CPU.inc(seconds)
