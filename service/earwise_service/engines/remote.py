"""A stream that is decoded in an engine process, and resumes in another if that one dies."""

import asyncio
import contextlib
import math
import time
import uuid
from array import array
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from earwise.base.units import Samples, Seconds, to_samples, to_seconds
from earwise.interface.results import Final, Result
from earwise.profile.terms import Term
from earwise.profile.voice import SpeakerStats
from earwise.session.jobs import DecoderSetup
from earwise_service.base import metrics
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.process import MOST_LOSSES, EngineLostError, EngineProcess
from earwise_service.engines.protocol import Close, Feed, Open, Progress, RunAhead, Update

# Other streams of the same engine get their turn after this much of one stream's audio.
_TURN_SAMPLES = to_samples(0.96)
# Messages are most of what silence costs, and no word could show this soon after its start.
_SKIPPING_SAMPLES = to_samples(0.6)
_LEAST_IDLE_SHARE = 0.25  # of the audio's length, for which a microphone keeps a stream waiting
_LEAD: Seconds = 0.5  # by which audio that comes during a final may outrun the clock

MoreAudio = Callable[[], Coroutine[Any, Any, None]]
"""Returns once the caller has more audio to feed at once. It can be cancelled."""


class _Turn(NamedTuple):
    """A `Feed` that the engine is working on."""

    results: asyncio.Task[list[Result]]
    started: Seconds
    is_paced: bool


class RemoteStream:
    """Keeps the audio since the last checkpoint, so that another engine can take over.

    Args:
        setup: It is kept up to date, so that the stream can be resumed from it.
        max_lag: How far the engine may fall behind the pace of speech before it gives up second
            passes. None for an upload.
    """

    def __init__(self, pool: EnginePool, setup: DecoderSetup, max_lag: Seconds | None) -> None:
        self._pool, self.setup, self._id = pool, setup, uuid.uuid4().hex
        self._max_lag, self._lag = max_lag, 0.0
        self._pending = array("f")  # grows in place
        self._sent = 0  # how much of `_pending` the engine has
        self._engine: EngineProcess | None = None
        self._losses = 0
        self._is_skipping = False
        self._answered_at = math.inf
        self._turn: _Turn | None = None
        self._is_catching_up = False  # with audio that came at the pace of speech during a turn
        self._shown = 0  # how much of that audio has been run ahead

    async def feed(
        self, samples: Samples, *, flush: bool = False, more: MoreAudio | None = None
    ) -> AsyncIterator[Result]:
        """With `more`, this may return in mid-turn, and the next call then continues that turn."""
        self._pending.frombytes(samples.astype(np.float32).tobytes())
        while turn := self._turn or self._start_turn(flush):
            self._turn = turn
            if more and not flush and self._can_run_ahead(turn):
                for partial in await self._run_ahead():
                    yield partial
                if await _comes_first(more, turn.results):
                    self._is_catching_up = True
                    return
            elif more and not turn.results.done():
                self._is_catching_up = False
            try:
                results = await turn.results
            except EngineLostError:
                self.close()
                self._losses += 1
                if self._losses > MOST_LOSSES:
                    raise
                continue
            finally:
                self._turn, self._shown = None, 0
            for result in results:
                yield result

    async def update_speaker(
        self, stats: SpeakerStats | None, terms: tuple[Term, ...], participant: int
    ) -> None:
        """If `stats` is None, the stream keeps the statistics that it has."""
        stats = stats or self.setup.participants[participant].stats
        self.setup = self.setup.updated(participant, stats, terms)
        if self._engine is not None:
            with contextlib.suppress(EngineLostError):  # the next audio finds another engine
                await self._engine.call(Update(self._id, stats, terms, participant))

    def close(self) -> None:
        if self._turn and not self._turn.results.cancel() and not self._turn.results.cancelled():
            self._turn.results.exception()  # which nobody is left to raise
        if self._engine is not None:
            self._engine.streams -= 1
            self._engine.send(Close(self._id))
        self._engine, self._sent = None, 0

    @property
    def _unsent(self) -> int:
        return len(self._pending) - self._sent

    def _start_turn(self, flush: bool) -> _Turn | None:
        block, waiting = self._pool.info.block_samples, self._unsent
        # Less than a block can give no result, so it is not worth a message.
        count = min(waiting if flush else waiting - waiting % block, _TURN_SAMPLES)
        least = _SKIPPING_SAMPLES if self._is_skipping else block
        if count < least and not (flush and len(self._pending)):
            self._is_catching_up = False
            return None
        started = time.monotonic()
        has_waited = started - self._answered_at > _LEAST_IDLE_SHARE * to_seconds(count)
        is_paced = self._max_lag is not None and (has_waited or self._is_catching_up)
        samples = np.array(self._pending[self._sent : self._sent + count], np.float32)
        self._sent += count
        limit = None if self._max_lag is None else self._max_lag - self._lag
        feed = Feed(self._id, samples, flush and count == waiting, limit, is_paced)
        return _Turn(asyncio.create_task(self._send(feed)), started, is_paced)

    def _can_run_ahead(self, turn: _Turn) -> bool:
        """A caller who sends faster than they speak is held back instead."""
        keeps_pace = to_seconds(self._unsent) < time.monotonic() - turn.started + _LEAD
        is_timely = self._max_lag is not None and to_seconds(self._unsent) < self._max_lag
        return turn.is_paced and keeps_pace and is_timely and not turn.results.done()

    async def _run_ahead(self) -> list[Result]:
        count = self._unsent - self._unsent % self._pool.info.block_samples
        if self._engine is None or count <= self._shown:
            return []
        self._shown = count
        samples = np.array(self._pending[self._sent : self._sent + count], np.float32)
        with contextlib.suppress(EngineLostError):  # the turn meets that too
            return list(await self._engine.call(RunAhead(self._id, samples)))
        return []

    async def _send(self, feed: Feed) -> list[Result]:
        if self._engine is None:
            self._engine = await self._pool.least_busy()
            self._engine.streams += 1
            await self._engine.call(Open(self._id, self.setup))
        started, count = time.monotonic(), len(feed.samples)
        progress: Progress = await self._engine.call(feed)
        self._answered_at = time.monotonic()
        waited = self._answered_at - started
        finals = [result for result in progress.results if isinstance(result, Final)]
        # Only the engine's time counts, so a caller may send as fast or as slowly as it likes.
        self._lag = max(self._lag + waited - to_seconds(count), 0)
        if self._max_lag is not None:
            (metrics.FINAL_DELAY if finals else metrics.PARTIAL_DELAY).observe(waited)

        finalised = progress.checkpoint.sample - self.setup.checkpoint.sample
        del self._pending[:finalised]
        self._sent -= finalised
        self._is_skipping = progress.is_skipping
        if finalised:
            self._losses = 0
        self.setup = replace(self.setup.after(finals), checkpoint=progress.checkpoint)
        return progress.results


async def _comes_first(more: MoreAudio, results: asyncio.Task[Any]) -> bool:
    audio = asyncio.create_task(more())
    try:
        await asyncio.wait([audio, results], return_when=asyncio.FIRST_COMPLETED)
    finally:
        audio.cancel()
    return not results.done()
