"""Writes adaptation statistics to the store in the background, and retries after an outage."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path

from earwise.base.errors import EarwiseError, ProfileError, StoreError
from earwise.profile.voice import CachedSegment
from earwise.session.speaker_state import Speaker, SpeakerState
from earwise_service.base import metrics
from earwise_service.base.errors import UnknownSpeakerError
from earwise_service.profiles.spool import Pending, Recipient, Spool

MOST_UNSTORED = 512
_RETRY_SECONDS, _RETRIES_PER_RECOVERY = 1.0, 10
_CATCH_UP_SECONDS = 5.0

logger = logging.getLogger(__name__)


class ProfileWriter:
    """One request's commits, in order. They carry ids, so one that is tried twice counts once."""

    def __init__(
        self,
        open_speaker: Callable[[], Speaker],
        backlog: "Backlog",
        recipient: Recipient | None = None,
    ) -> None:
        """Only what has a `recipient` is spooled."""
        self.open, self._backlog, self._recipient = cache(open_speaker), backlog, recipient
        self._spooled: dict[Pending, Path] = {}
        self._spooling = asyncio.Lock()
        self.unstored: list[CachedSegment] = []
        self._recording_id: str | None = None
        self._storing: asyncio.Task[None] | None = None
        self._dropped = 0
        self._fault: EarwiseError | None = None

    @property
    def problem(self) -> EarwiseError | None:
        """The reason why the last attempt did not store everything, if it did not."""
        if self._dropped:
            return StoreError(f"the store was down too long: {self._dropped} segment(s) not learnt")
        return self._fault

    async def speaker(self) -> Speaker:
        return await asyncio.to_thread(self.open)

    async def load(self) -> SpeakerState:
        try:
            return await asyncio.to_thread((await self.speaker()).load)
        except StoreError as error:
            self._wait_for_store(error)
            return SpeakerState(warnings=(f"speaker: the profile is not used, as {error}",))

    def add(self, segment: CachedSegment) -> None:
        self.unstored.append(segment)
        self._start()

    async def flush(self, recording_id: str | None = None) -> EarwiseError | None:
        """Try to store everything. `recording_id` names a file that was decoded to its end."""
        self._recording_id = recording_id or self._recording_id
        await asyncio.shield(self._start())
        return self.problem

    async def flush_if_used(self) -> EarwiseError | None:
        """A profile that was only read has nothing to store, even while the store is down."""
        return await self.flush() if self._storing else None

    def drop_oldest(self) -> None:
        del self.unstored[0]
        self._dropped += 1
        metrics.DROPPED.inc()

    async def spool(self) -> bool:
        """Make the spool hold just what is unstored. Return whether it does."""
        if not ((spool := self._backlog.spool) and self._recipient):
            return False
        async with self._spooling:
            try:
                for stored in self._spooled.keys() - self._pending():
                    self._spooled.pop(stored).unlink(missing_ok=True)
                while new := [p for p in self._pending() if p not in self._spooled]:
                    self._spooled[new[0]] = await asyncio.to_thread(
                        spool.save, self._recipient, new[0]
                    )
            except OSError as error:
                logger.error("The spool cannot be written: %s", error)
                return False
        return True

    def _pending(self) -> list[Pending]:
        recording_id = None if self._dropped else self._recording_id
        return [*self.unstored, *filter(None, [recording_id])]

    def _start(self) -> asyncio.Task[None]:
        if self._storing is None or self._storing.done():
            self._storing = asyncio.create_task(self._commit())
            self._backlog.track(self._storing, self)
        return self._storing

    async def _commit(self) -> None:
        try:
            speaker = await self.speaker()
            while self.unstored or self._recording_id:
                segments, recording_id = self.unstored.copy(), self._recording_id
                await asyncio.to_thread(
                    speaker.commit, segments, None if self._dropped else recording_id
                )
                self.unstored = [segment for segment in self.unstored if segment not in segments]
                self._recording_id = None if recording_id else self._recording_id
                if self._spooled:
                    await self.spool()
        except StoreError as error:
            self._wait_for_store(error, is_safe=await self.spool())
            return
        except (ProfileError, UnknownSpeakerError) as error:
            self.unstored, self._recording_id = [], None
            self._fault = ProfileError(f"what was learnt is not stored: {error}")
            await self.spool()
        else:
            self._fault = None
        self._backlog.release(self)

    def _wait_for_store(self, error: StoreError, *, is_safe: bool = True) -> None:
        when = "when the store is back" + ("" if is_safe else ", unless the service stops first")
        self._fault = StoreError(f"what was learnt will be stored {when}: {error}")
        self._backlog.hold(self, error)


class Backlog:
    """The writers that wait for the store, the oldest first. They outlive their requests."""

    def __init__(self, spool: Spool | None = None, most_unstored: int = MOST_UNSTORED) -> None:
        self.spool = spool
        self._writers: dict[ProfileWriter, None] = {}
        self._commits: dict[asyncio.Task[None], ProfileWriter] = {}
        self._most_unstored = most_unstored

    @property
    def unstored(self) -> int:
        return sum(len(writer.unstored) for writer in self._writers)

    def track(self, commit: asyncio.Task[None], writer: ProfileWriter) -> None:
        self._commits[commit] = writer
        commit.add_done_callback(self._commits.pop)

    async def catch_up(self) -> None:
        """Give the finals that were sent so far a few seconds to reach the store."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CATCH_UP_SECONDS):
                if self._commits:
                    await asyncio.wait(set(self._commits))
                await self.recover()
                await self.retry()

    def hold(self, writer: ProfileWriter, error: StoreError) -> None:
        if not self._writers:
            logger.warning("Learning waits for the store: %s", error)
        self._writers[writer] = None
        for _ in range(self.unstored - self._most_unstored):
            next(oldest for oldest in self._writers if oldest.unstored).drop_oldest()
        empty = [other for other in self._writers if not other.unstored]
        for other in empty[: -self._most_unstored]:
            del self._writers[other]
        metrics.UNSTORED.set(self.unstored)

    def release(self, writer: ProfileWriter) -> None:
        if writer in self._writers:
            del self._writers[writer]
            metrics.UNSTORED.set(self.unstored)
            if not self._writers:
                logger.info("The store is back, and has all that waited for it")

    async def retry(self) -> None:
        for writer in list(self._writers):
            await writer.flush()
            if writer in self._writers:
                return

    async def recover(self) -> None:
        """Commit what stopped processes have left in the spool, if the store is there."""
        try:
            if self.spool:
                await asyncio.to_thread(self.spool.recover)
        except (StoreError, OSError) as error:
            logger.warning("What is in the spool has to wait: %s", error)

    async def run(self) -> None:
        while True:
            await self.recover()
            for _ in range(_RETRIES_PER_RECOVERY):
                await asyncio.sleep(_RETRY_SECONDS)
                await self.retry()

    async def close(self) -> None:
        """Store what waits, or else leave it in the spool."""
        await self.catch_up()
        writers = {*self._writers, *self._commits.values()}
        if lost := sum([len(writer.unstored) for writer in writers if not await writer.spool()]):
            logger.error("The store is still down: %d segment(s) are not learnt", lost)
        elif waiting := sum(len(writer.unstored) for writer in writers):
            logger.warning("The store is still down: %d segment(s) wait in the spool", waiting)
