"""Keeps a fixed number of engine processes warm, and shares streams among them."""

import asyncio
import logging
from collections.abc import Callable

from earwise.base.errors import EarwiseError, ModelError
from earwise.session.jobs import Arguments, Job, Outcome
from earwise_service.base import metrics
from earwise_service.base.errors import NotReadyError
from earwise_service.base.settings import Settings
from earwise_service.engines.process import EngineProcess
from earwise_service.engines.protocol import ModelInfo

_RESTART_PAUSE_SECONDS = 1.0
_REPLACEMENT_SECONDS = 60.0

logger = logging.getLogger(__name__)


class EnginePool:
    """This is also the service's `Runner` for the shared session logic."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.size = settings, settings.workers
        self._warm: list[EngineProcess] = []
        self._changed = asyncio.Condition()
        self._info: ModelInfo | None = None
        self._started = False
        metrics.ENGINES.set_function(lambda: len(self._warm))
        metrics.QUEUE.set_function(lambda: sum(engine.queue for engine in self._warm))

    @property
    def info(self) -> ModelInfo:
        return self.check_loaded()

    @property
    def ready(self) -> bool:
        """Whether all engines have warmed up once, and at least one is still running."""
        return self._started and bool(self._warm)

    @property
    def has_idle_engine(self) -> bool:
        return any(not engine.streams for engine in self._warm)

    def check_loaded(self) -> ModelInfo:
        if self._info is None:
            raise NotReadyError("the engines are still warming up")
        return self._info

    async def run(self) -> None:
        """Supervise until cancelled. Raises if the model cannot be loaded in the first place."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._supervise())
                # The first engine fills the caches alone; the others then only have to map them.
                await self._until(1)
                for _ in range(self.size - 1):
                    tasks.create_task(self._supervise())
                await self._until(self.size)
                self._started = True
                logger.info("Ready: model %s on %d engine(s)", self.info.name, self.size)
        except* EarwiseError as errors:
            raise errors.exceptions[0] from None

    async def run_job(self, job: Job[Outcome]) -> Outcome:
        self.check_loaded()
        outcome: Outcome = await (await self.least_busy()).call(job)
        return outcome

    async def run_blocking(
        self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        return await asyncio.to_thread(function, *arguments)

    async def least_busy(self) -> EngineProcess:
        """Tuning only breaks a tie, since it gives way."""
        try:
            async with asyncio.timeout(_REPLACEMENT_SECONDS):
                await self._until(1)
        except TimeoutError:
            raise NotReadyError("no engine process is running") from None
        return min(self._warm, key=lambda engine: (engine.streams, engine.tuning_jobs))

    async def _until(self, engines: int) -> None:
        async with self._changed:
            await self._changed.wait_for(lambda: len(self._warm) >= engines)

    async def _supervise(self) -> None:
        while True:
            engine = await EngineProcess.spawn(self._settings)
            try:
                await self._admit(engine)
                await engine.relay_answers()
            except EarwiseError as error:
                if self._info is None:
                    raise
                logger.error("Replacing an engine: %s", error)
                metrics.RESTARTS.inc()
            finally:
                if engine in self._warm:
                    self._warm.remove(engine)
                await engine.stop()
            await asyncio.sleep(_RESTART_PAUSE_SECONDS)

    async def _admit(self, engine: EngineProcess) -> None:
        info = await engine.until_warm()
        if self._info not in (None, info):
            raise ModelError("the model has changed on disk; restart the service")
        self._info = info
        async with self._changed:
            self._warm.append(engine)
            self._changed.notify_all()
