"""Decides whom the service tunes: those who ask, and unasked those for whom it can pay."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from earwise.base.errors import EarwiseError, StoreError
from earwise.base.units import Seconds
from earwise.profile.voice import CachedSegment, SupervisedUpdate
from earwise.session.speaker_state import Speaker, SpeakerState
from earwise_service.base.errors import (
    RETRY_SECONDS,
    OverloadedError,
    StoppingError,
    TuningBusyError,
    TuningUnavailableError,
)
from earwise_service.base.logs import fields
from earwise_service.base.settings import Settings
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.spare_time import PostponedError
from earwise_service.profiles.manager import Profiles
from earwise_service.sessions.tuning_round import Timing, TuningRound

_REQUESTS_PER_WORKER = 2
_MOST_CANDIDATES = 100_000  # a later scan finds any others

logger = logging.getLogger(__name__)


class Who(NamedTuple):
    tenant: str
    speaker: str


class _Candidate(NamedTuple):
    due: Seconds
    latest: Seconds
    """More speech puts `due` off, but not beyond this."""
    wait: Seconds = 0.0
    """How long it last had to wait after a failure."""


class Tuner:
    def __init__(
        self,
        settings: Settings,
        pool: EnginePool,
        profiles: Profiles,
        tenants: Collection[str],
        timing: Timing | None = None,
    ) -> None:
        self._settings, self._pool, self._profiles = settings, pool, profiles
        self._tenants, self._timing = tenants, timing or Timing()
        self._rounds: dict[Who, TuningRound] = {}
        self._candidates: dict[Who, _Candidate] = {}
        self._loop: asyncio.AbstractEventLoop | None = None  # set while it tunes unasked
        self._is_closed = False

    def request(self, who: Who) -> TuningRound:
        """Start a round, or join the one that is under way."""
        proposer_id = self._check_available()
        current = self._round_of(who)
        if current is None or not current.runner.is_requested:
            most = _REQUESTS_PER_WORKER * self._pool.size
            if sum(other.runner.is_requested for other in self._rounds.values()) >= most:
                raise OverloadedError(
                    f"{most} speakers are being tuned on request; try again in {RETRY_SECONDS} s"
                )
        current = current or self._start(who, proposer_id)
        current.runner.lift()
        return current

    def watching(self, who: Who, speaker: Speaker) -> Speaker:
        """The same profile, whose writes make it a candidate. They come from any thread."""

        def note() -> None:
            if self._loop:
                self._loop.call_soon_threadsafe(self._consider, who, self._timing.quiet)

        return _WatchedSpeaker(speaker, note)

    async def run(self) -> None:
        """With `--tune idle`, tune one speaker at a time until closed."""
        if self._settings.tune != "idle":
            return
        while not self._pool.ready:
            await asyncio.sleep(self._timing.tick)
        try:
            proposer_id = self._check_available()
        except EarwiseError as reason:
            logger.info("Nobody is tuned: %s", reason)
            return
        self._loop, next_scan = asyncio.get_running_loop(), time.monotonic()
        try:
            while not self._is_closed:
                try:
                    if time.monotonic() >= next_scan and self._pool.has_idle_engine:
                        await self._scan()
                        next_scan = time.monotonic() + self._timing.scan
                    await self._tune_those_due(proposer_id)
                except StoreError as error:
                    logger.warning("Tuning waits for the store: %s", error)
                    await asyncio.sleep(self._timing.retry)
                await asyncio.sleep(self._timing.tick)
        finally:
            self._loop = None

    async def close(self) -> None:
        """Stop every round and release its lease. What it has saved is resumed later."""
        self._is_closed = True
        if tasks := [current.task for current in self._rounds.values()]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def _check_available(self) -> str:
        """Return the proposer's id."""
        if self._is_closed:
            raise StoppingError("the service is stopping; try again")
        if self._settings.tune == "off":
            raise TuningUnavailableError("tuning is turned off in this service, by --tune off")
        model = self._pool.info
        if model.proposer_id is None:
            raise TuningUnavailableError(
                f"the model {model.name} has no proposer that can be tuned"
            )
        if not self._settings.example_seconds:
            flag = (
                "--keep-features 0" if self._settings.keep_spectra is None else "--keep-spectra 0"
            )
            flag = flag if self._settings.keep_wording else "--no-keep-wording"
            raise TuningUnavailableError(f"tuning needs spectra, and with {flag} none are kept")
        return model.proposer_id

    def _profiles_of(self, tenant: str) -> Profiles:
        return replace(self._profiles, tenant=tenant)

    def _round_of(self, who: Who) -> TuningRound | None:
        self._drop_finished()
        return self._rounds.get(who)

    def _drop_finished(self) -> None:
        self._rounds = {who: r for who, r in self._rounds.items() if not r.task.done()}

    def _start(self, who: Who, proposer_id: str) -> TuningRound:
        profiles = self._profiles_of(who.tenant)
        self._rounds[who] = TuningRound(
            self._pool, profiles, who.speaker, proposer_id, self._timing
        )
        self._rounds[who].task.add_done_callback(lambda _: self._drop_finished())
        return self._rounds[who]

    def _consider(self, who: Who, delay: Seconds) -> None:
        now = time.monotonic()
        if known := self._candidates.get(who):
            due = min(max(known.due, now + delay), known.latest)
            self._candidates[who] = known._replace(due=due)
        elif len(self._candidates) < _MOST_CANDIDATES:
            self._candidates[who] = _Candidate(now + delay, now + self._timing.longest_talk)

    async def _scan(self) -> None:
        """Find what other replicas have gathered, and the rounds that a crash has left."""
        for tenant in self._tenants:
            for speaker in await asyncio.to_thread(self._profiles_of(tenant).with_examples):
                if (who := Who(tenant, speaker)) not in self._candidates:
                    self._consider(who, 0)

    async def _tune_those_due(self, proposer_id: str) -> None:
        for who in list(self._candidates):
            if self._is_closed or not self._pool.has_idle_engine:
                return
            if self._candidates[who].due > time.monotonic():
                continue
            last_wait = self._candidates.pop(who).wait
            match problem := await self._tune_if_worth_it(who, proposer_id):
                case PostponedError():
                    self._try_again(who, self._timing.tick, last_wait)
                case TuningBusyError():
                    self._try_again(who, self._timing.retry, last_wait)
                case Exception():
                    wait = min(2 * last_wait or self._timing.retry, self._timing.longest_retry)
                    self._try_again(who, wait, wait)
                    if isinstance(problem, StoreError):
                        raise problem

    def _try_again(self, who: Who, delay: Seconds, wait: Seconds) -> None:
        due = time.monotonic() + delay
        self._candidates[who] = _Candidate(due, due, wait)

    async def _tune_if_worth_it(self, who: Who, proposer_id: str) -> Exception | None:
        profiles = self._profiles_of(who.tenant)
        try:
            is_worth = await asyncio.to_thread(profiles.is_worth_tuning, who.speaker, proposer_id)
        except StoreError as error:
            return error
        except Exception as error:
            logger.exception("A profile cannot be tuned", extra=fields(**who._asdict()))
            return error
        if not is_worth or self._is_closed:
            return None
        task = (self._round_of(who) or self._start(who, proposer_id)).task
        await asyncio.wait([task])
        ending = None if task.cancelled() else task.result()
        return ending if isinstance(ending, Exception) else None


@dataclass(frozen=True)
class _WatchedSpeaker:
    speaker: Speaker
    on_write: Callable[[], None]

    def load(self) -> SpeakerState:
        return self.speaker.load()

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        self.speaker.commit(segments, recording_id)
        if any(segment.example for segment in segments):
            self.on_write()

    def find_segment(self, segment_id: str) -> CachedSegment | None:
        return self.speaker.find_segment(segment_id)

    def apply_update(self, segment: CachedSegment, update: SupervisedUpdate) -> None:
        self.speaker.apply_update(segment, update)
        self.on_write()
