"""A stream that is decoded in an engine process, and resumes in another if that one dies."""

import contextlib
import math
import time
import uuid
from array import array
from collections.abc import AsyncIterator
from dataclasses import replace

import numpy as np

from earwise.base.units import Samples, Seconds, to_samples, to_seconds
from earwise.interface.results import Final, Result
from earwise.profile.terms import Term
from earwise.profile.voice import SpeakerStats
from earwise.session.jobs import DecoderSetup
from earwise_service.base import metrics
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.process import MOST_LOSSES, EngineLostError, EngineProcess
from earwise_service.engines.protocol import Close, Feed, Open, Progress, Update

# Other streams of the same engine get their turn after this much of one stream's audio.
_TURN_SAMPLES = to_samples(0.96)
# Messages are most of what silence costs, and no word could show this soon after its start.
_SKIPPING_SAMPLES = to_samples(0.6)
_LEAST_IDLE_SHARE = 0.25  # of the audio's length, for which a microphone keeps a stream waiting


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

    async def feed(self, samples: Samples, *, flush: bool = False) -> AsyncIterator[Result]:
        self._pending.frombytes(samples.astype(np.float32).tobytes())
        block = self._pool.info.block_samples
        while True:
            waiting = len(self._pending) - self._sent
            # Less than a block can give no result, so it is not worth a message.
            count = min(waiting if flush else waiting - waiting % block, _TURN_SAMPLES)
            last = flush and count == waiting
            least = _SKIPPING_SAMPLES if self._is_skipping else block
            if count < least and not (flush and len(self._pending)):
                return
            try:
                results = await self._send(count, flush=last)
            except EngineLostError:
                self.close()
                self._losses += 1
                if self._losses > MOST_LOSSES:
                    raise
                continue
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
        if self._engine is not None:
            self._engine.streams -= 1
            self._engine.send(Close(self._id))
        self._engine, self._sent = None, 0

    async def _send(self, count: int, *, flush: bool) -> list[Result]:
        if self._engine is None:
            self._engine = await self._pool.least_busy()
            self._engine.streams += 1
            await self._engine.call(Open(self._id, self.setup))
        samples = np.array(self._pending[self._sent : self._sent + count], np.float32)
        time_limit = None if self._max_lag is None else self._max_lag - self._lag
        started = time.monotonic()
        is_paced = started - self._answered_at > _LEAST_IDLE_SHARE * to_seconds(count)
        feed = Feed(self._id, samples, flush, time_limit, is_paced and time_limit is not None)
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
        self._sent += count - finalised
        self._is_skipping = progress.is_skipping
        if finalised:
            self._losses = 0
        self.setup = replace(self.setup.after(finals), checkpoint=progress.checkpoint)
        return progress.results
