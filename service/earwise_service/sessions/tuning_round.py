"""One round of tuning in the service, under the speaker's lease, which callers can follow."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator
from dataclasses import dataclass

from earwise.base.errors import EarwiseError, FrozenError, StoreError
from earwise.base.units import Seconds
from earwise.session.tuning import Stage, tune
from earwise_common.results import TuningReport
from earwise_service.base import metrics
from earwise_service.base.errors import (
    RETRY_SECONDS,
    EngineError,
    OverloadedError,
    StoppingError,
    TuningBusyError,
    UnknownSpeakerError,
)
from earwise_service.base.logs import fields
from earwise_service.base.messages import TuningProgress
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.spare_time import PostponedError, SpareTime
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.tunable_speaker import TunableSpeaker

MOST_FOLLOWERS = 16
_REPEAT_SECONDS = 5.0
_RELEASE_SECONDS = 2.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timing:
    quiet: Seconds = 30.0
    """A speaker is considered once nothing has been learnt from them for this long."""
    longest_talk: Seconds = 300.0
    """Or after this long, if they keep talking."""
    scan: Seconds = 600.0
    tick: Seconds = 1.0
    longest_pause: Seconds = 30.0
    renewal: Seconds = 15.0
    retry: Seconds = 60.0
    """The first wait after a failure. By then, the lease of a crashed replica has expired."""
    longest_retry: Seconds = 3600.0


class TuningRound:
    """It starts at once, and goes on whether or not anyone follows it."""

    def __init__(
        self, pool: EnginePool, profiles: Profiles, speaker: str, proposer_id: str, timing: Timing
    ) -> None:
        self._pool, self._profiles, self._speaker = pool, profiles, speaker
        self._proposer_id, self._timing = proposer_id, timing
        self.runner = SpareTime(pool, timing.longest_pause)
        self._progress: TuningProgress | None = None
        self._advanced: asyncio.Future[None] = asyncio.Future()
        self._followers = 0
        self.task = asyncio.create_task(self._run())

    async def follow(self) -> AsyncGenerator[TuningProgress | TuningReport]:
        """Yield the progress and then the report. Silence would let a proxy drop the reply."""
        if self._followers >= MOST_FOLLOWERS:
            raise OverloadedError(
                f"{MOST_FOLLOWERS} requests wait for this round; try again in {RETRY_SECONDS} s"
            )
        self._followers += 1
        try:
            while not self.task.done():
                events = (self.task, self._advanced)
                if self._progress:
                    yield self._progress
                await asyncio.wait(
                    events, timeout=_REPEAT_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
        finally:
            self._followers -= 1
        if self.task.cancelled():
            raise StoppingError("the service is stopping; ask again, and the round is resumed")
        if isinstance(ending := self.task.result(), Exception):
            raise ending
        yield ending

    async def _run(self) -> TuningReport | Exception:
        """An error is returned, because nobody may be left to catch it."""
        ending: TuningReport | Exception
        try:
            ending = await self._until_done()
        except (EarwiseError, PostponedError) as error:
            ending = error
        except Exception:
            logger.exception("Tuning failed")
            ending = EngineError("tuning failed; the service's log says why")
        self._record(ending)
        return ending

    async def _until_done(self) -> TuningReport:
        while True:
            try:
                return await self._under_lease()
            except PostponedError:
                if not self.runner.is_requested:  # a request may come while the lease is released
                    raise

    async def _under_lease(self) -> TuningReport:
        model = self._pool.info
        speaker = await asyncio.to_thread(
            self._profiles.claim_tuning, self._speaker, model.id, self._proposer_id
        )
        try:
            async with asyncio.TaskGroup() as tasks:
                renewing = tasks.create_task(self._renew(speaker))
                report = await tune(
                    self.runner, speaker, has_teacher=model.has_teacher, on_progress=self._advance
                )
                renewing.cancel()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            with contextlib.suppress(EarwiseError, TimeoutError):  # it expires in any case
                await asyncio.wait_for(asyncio.to_thread(speaker.release), _RELEASE_SECONDS)
        return report

    async def _renew(self, speaker: TunableSpeaker) -> None:
        """Ends the round if the lease is lost. The store may be back before that."""
        while True:
            await asyncio.sleep(self._timing.renewal)
            with contextlib.suppress(StoreError):
                await asyncio.to_thread(speaker.renew)

    async def _advance(self, stage: Stage, done: float) -> None:
        self._progress = TuningProgress(stage=stage, done=round(done, 3))
        self._advanced.set_result(None)
        self._advanced = asyncio.Future()

    def _record(self, ending: TuningReport | Exception) -> None:
        outcome = self._outcome(ending)
        metrics.TUNING_ROUNDS.labels(outcome).inc()
        # An error's message may quote the speaker's text.
        summary = fields(
            tenant=self._profiles.tenant,
            speaker=self._speaker,
            requested=self.runner.is_requested,
            outcome=outcome,
            **{name: getattr(ending, name) for name in _LOGGED if hasattr(ending, name)},
        )
        level = logging.WARNING if outcome == "failed" else logging.INFO
        logger.log(level, "A round of tuning ended", extra=summary)

    def _outcome(self, ending: TuningReport | Exception) -> str:
        match ending:
            case TuningReport(kept=True):
                return "kept"
            case TuningReport():
                was_tested = self._progress and self._progress.stage == "testing"
                return "rejected" if was_tested else "too_little"
            case PostponedError():
                return "postponed"
            case TuningBusyError():
                return "busy"
            case FrozenError() | UnknownSpeakerError():
                return "refused"
        return "failed"


_LOGGED = ("code", "tuned_seconds", "errors_before", "errors_after", "cpu_seconds")
