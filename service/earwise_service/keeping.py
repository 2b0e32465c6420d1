"""Storing what was learnt: beside recognition, and later if the store is down."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from functools import cache

from earwise.adaptation.voice import Memo
from earwise.errors import EarwiseError, ProfileError, StoreError
from earwise.request.speakers import Knowledge, Speaker
from earwise_service import metrics

MOST_UNSTORED = 512
_RETRY_SECONDS = 1.0
_CATCH_UP_SECONDS = 5.0

logger = logging.getLogger(__name__)


class Keeper:
    """One request's commits, in order. They carry ids, so one that is tried twice counts once."""

    def __init__(self, open_speaker: Callable[[], Speaker], backlog: "Backlog") -> None:
        self._open, self._backlog = cache(open_speaker), backlog
        self.unstored: list[Memo] = []
        self._recording: str | None = None
        self._storing: asyncio.Task[None] | None = None
        self._dropped = 0
        self._fault: EarwiseError | None = None

    @property
    def problem(self) -> EarwiseError | None:
        """Why not all that was learnt is stored, as of the last try."""
        if self._dropped:
            return StoreError(f"the store was down too long: {self._dropped} segment(s) not learnt")
        return self._fault

    async def speaker(self) -> Speaker:
        return await asyncio.to_thread(self._open)

    async def load(self) -> Knowledge:
        try:
            return await asyncio.to_thread((await self.speaker()).load)
        except StoreError as error:
            self._wait_for_store(error)
            return Knowledge(warnings=(f"speaker: the profile is not used, as {error}",))

    def add(self, memo: Memo) -> None:
        self.unstored.append(memo)
        self._start()

    async def settle(self, recording: str | None = None) -> EarwiseError | None:
        """Try to store everything. `recording` names a file that has been heard to its end."""
        self._recording = recording or self._recording
        await asyncio.shield(self._start())
        return self.problem

    def drop_oldest(self) -> None:
        del self.unstored[0]
        self._dropped += 1
        metrics.DROPPED.inc()

    def _start(self) -> asyncio.Task[None]:
        if self._storing is None or self._storing.done():
            self._storing = asyncio.create_task(self._commit())
            self._backlog.follow(self._storing)
        return self._storing

    async def _commit(self) -> None:
        try:
            speaker = await self.speaker()
            while self.unstored or self._recording:
                memos, recording = self.unstored.copy(), self._recording
                await asyncio.to_thread(speaker.commit, memos, None if self._dropped else recording)
                self.unstored = [memo for memo in self.unstored if memo not in memos]
                self._recording = None if recording else self._recording
        except StoreError as error:
            self._wait_for_store(error)
            return
        except ProfileError as error:
            self.unstored, self._recording = [], None
            self._fault = ProfileError(f"what was learnt is not stored: {error}")
        else:
            self._fault = None
        self._backlog.release(self)

    def _wait_for_store(self, error: StoreError) -> None:
        self._fault = StoreError(f"what was learnt will be stored when the store is back: {error}")
        self._backlog.hold(self, error)


class Backlog:
    """The keepers that wait for the store, the oldest first. They outlive their requests."""

    def __init__(self, most_unstored: int = MOST_UNSTORED) -> None:
        self._keepers: dict[Keeper, None] = {}
        self._commits: set[asyncio.Task[None]] = set()
        self._most_unstored = most_unstored

    @property
    def unstored(self) -> int:
        return sum(len(keeper.unstored) for keeper in self._keepers)

    def follow(self, commit: asyncio.Task[None]) -> None:
        self._commits.add(commit)
        commit.add_done_callback(self._commits.discard)

    async def catch_up(self) -> None:
        """Give the finals that were sent so far a few seconds to reach the store."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CATCH_UP_SECONDS):
                if self._commits:
                    await asyncio.wait(set(self._commits))
                await self.retry()

    def hold(self, keeper: Keeper, error: StoreError) -> None:
        if not self._keepers:
            logger.warning("Learning waits for the store: %s", error)
        self._keepers[keeper] = None
        for _ in range(self.unstored - self._most_unstored):
            next(oldest for oldest in self._keepers if oldest.unstored).drop_oldest()
        empty = [other for other in self._keepers if not other.unstored]
        for other in empty[: -self._most_unstored]:
            del self._keepers[other]
        metrics.UNSTORED.set(self.unstored)

    def release(self, keeper: Keeper) -> None:
        if keeper in self._keepers:
            del self._keepers[keeper]
            metrics.UNSTORED.set(self.unstored)
            if not self._keepers:
                logger.info("The store is back, and has all that waited for it")

    async def retry(self) -> None:
        for keeper in list(self._keepers):
            await keeper.settle()
            if keeper in self._keepers:
                return

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            await self.retry()
