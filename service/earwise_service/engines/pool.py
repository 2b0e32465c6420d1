"""Keeps a fixed number of engine processes warm, and shares streams among them."""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator, Callable

from earwise.base.errors import EarwiseError, ModelError
from earwise.base.units import Seconds
from earwise.session.jobs import Arguments, Job, Outcome
from earwise_service.base import metrics
from earwise_service.base.errors import NotReadyError
from earwise_service.base.settings import Settings
from earwise_service.engines.process import MOST_LOSSES, EngineLostError, EngineProcess
from earwise_service.engines.protocol import ModelInfo

_RESTART_PAUSE_SECONDS = 1.0
_REPLACEMENT_SECONDS = 60.0
_LEAST_PATIENCE_AT_START = 20.0  # an engine is silent while it imports its libraries

logger = logging.getLogger(__name__)


class EnginePool:
    """This is also the service's `Runner` for the shared session logic."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.size = settings, settings.workers
        self._warm: list[EngineProcess] = []
        self._unloaded: set[EngineProcess] = set()
        self._changed = asyncio.Condition()
        self._info: ModelInfo | None = None
        self._started = False
        self._wanted = asyncio.Event()
        """Clear while the engines are unloaded."""
        self._wanted.set()
        self._is_unloaded = False
        """Until one is warm again."""
        metrics.ENGINES.set_function(lambda: len(self._warm))
        metrics.QUEUE.set_function(lambda: sum(engine.queue for engine in self._warm))

    @property
    def info(self) -> ModelInfo:
        return self.check_loaded()

    @property
    def ready(self) -> bool:
        """Whether all engines have warmed up once, and at least one is running or only unloaded."""
        return self._started and (bool(self._warm) or self._is_unloaded)

    @property
    def has_idle_engine(self) -> bool:
        return self._is_unloaded or any(not engine.streams for engine in self._warm)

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
                if self._settings.unload_after:
                    tasks.create_task(self._unload_when_idle(self._settings.unload_after))
        except* EarwiseError as errors:
            raise errors.exceptions[0] from None

    async def run_job(self, job: Job[Outcome]) -> Outcome:
        """A job is a plain value, so it is simply run again if its engine is lost."""
        self.check_loaded()
        outcome: Outcome
        for _ in range(MOST_LOSSES):
            with contextlib.suppress(EngineLostError):
                outcome = await (await self.least_busy()).call(job)
                return outcome
        outcome = await (await self.least_busy()).call(job)
        return outcome

    async def run_blocking(
        self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        return await asyncio.to_thread(function, *arguments)

    def wake(self) -> None:
        """Start the engines again, if they were unloaded."""
        self._wanted.set()

    async def least_busy(self) -> EngineProcess:
        """Tuning only breaks a tie, since it gives way."""
        self.wake()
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
        patience = usual = max(self._settings.engine_timeout, _LEAST_PATIENCE_AT_START)
        while await self._wanted.wait():
            engine = await EngineProcess.spawn(self._settings)
            try:
                # A first start compiles for minutes, and may not let its pings through.
                async with _watching(engine, patience if self._info else math.inf):
                    patience *= 2  # so that a slow machine gets there in the end
                    await self._admit(engine)
                patience = usual
                async with _watching(engine, self._settings.engine_timeout):
                    await engine.relay_answers()
            except EarwiseError as error:
                if self._info is None:
                    raise
                if engine in self._unloaded:
                    self._unloaded.remove(engine)
                    continue
                logger.error("Replacing an engine: %s", error)
                metrics.RESTARTS.inc()
                self._is_unloaded = False
            finally:
                if engine in self._warm:
                    self._warm.remove(engine)
                await engine.stop()
            await asyncio.sleep(_RESTART_PAUSE_SECONDS)

    async def _unload_when_idle(self, seconds: Seconds) -> None:
        while await self._wanted.wait():
            idle = min(e.idle_seconds for e in self._warm) if len(self._warm) == self.size else 0
            if idle < seconds:
                await asyncio.sleep(seconds - idle)
                continue
            logger.info("Unloading the engines, which have been idle for %g s", seconds)
            self._wanted.clear()
            engines, self._warm, self._is_unloaded = self._warm, [], True
            self._unloaded.update(engines)
            await asyncio.gather(*(engine.stop() for engine in engines))

    async def _admit(self, engine: EngineProcess) -> None:
        info = await engine.until_warm()
        if self._info not in (None, info):
            raise ModelError("the model has changed on disk; restart the service")
        self._info = info
        async with self._changed:
            self._warm.append(engine)
            self._is_unloaded = False
            self._changed.notify_all()


@contextlib.asynccontextmanager
async def _watching(engine: EngineProcess, timeout: Seconds) -> AsyncIterator[None]:
    watch = asyncio.create_task(engine.watch(timeout))
    try:
        yield
    finally:
        watch.cancel()
