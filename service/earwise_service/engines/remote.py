"""A stream that lives in an engine process, and outlives it."""

import time
from collections.abc import AsyncIterator

import numpy as np

from earwise.adaptation.voice import Evidence
from earwise.options import Checkpoint, StreamOptions
from earwise.results import Final, Result
from earwise.units import Samples, Seconds, to_samples, to_seconds
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.process import EngineLostError, EngineProcess
from earwise_service.engines.protocol import Close, Feed, Open, Progress

# Other streams of the same engine get their turn after this much of one stream's audio.
_TURN_SAMPLES = to_samples(0.96)
# Audio that keeps killing engines must not take the service down with it.
_MOST_LOSSES = 2


class RemoteStream:
    """Keeps the audio since the last checkpoint, so that another engine can take over.

    Args:
        max_lag: How far the engine may fall behind the pace of speech before it gives up second
            passes. None for an upload.
    """

    def __init__(
        self, pool: EnginePool, options: StreamOptions, evidence: Evidence, max_lag: Seconds | None
    ) -> None:
        self._pool, self._options, self._evidence = pool, options, evidence
        self._max_lag, self._lag = max_lag, 0.0
        self._checkpoint = Checkpoint()
        self._unsettled = np.zeros(0, np.float32)
        self._sent = 0  # how much of `_unsettled` the engine has
        self._engine: EngineProcess | None = None
        self._losses = 0

    async def feed(self, samples: Samples, *, flush: bool = False) -> AsyncIterator[Result]:
        self._unsettled = np.concatenate([self._unsettled, samples])
        block = self._pool.info.block_samples
        while True:
            waiting = len(self._unsettled) - self._sent
            # Less than a block can give no result, so it is not worth a message.
            count = min(waiting if flush else waiting - waiting % block, _TURN_SAMPLES)
            last = flush and count == waiting
            if not count and not (flush and len(self._unsettled)):
                return
            try:
                results = await self._send(count, flush=last)
            except EngineLostError:
                self.close()
                self._losses += 1
                if self._losses > _MOST_LOSSES:
                    raise
                continue
            for result in results:
                yield result

    def close(self) -> None:
        if self._engine is not None:
            self._engine.streams -= 1
            self._engine.send(Close(self._checkpoint.stream_id))
        self._engine, self._sent = None, 0

    async def _send(self, count: int, *, flush: bool) -> list[Result]:
        stream_id = self._checkpoint.stream_id
        if self._engine is None:
            self._engine = await self._pool.least_busy()
            self._engine.streams += 1
            await self._engine.call(
                Open(stream_id, self._options, self._evidence, self._checkpoint)
            )
        samples = self._unsettled[self._sent : self._sent + count]
        patience = None if self._max_lag is None else self._max_lag - self._lag
        asked = time.monotonic()
        progress: Progress = await self._engine.call(Feed(stream_id, samples, flush, patience))
        # Only the engine's time counts, so a caller may send as fast or as slowly as it likes.
        self._lag = max(self._lag + time.monotonic() - asked - to_seconds(count), 0)

        settled = progress.checkpoint.sample - self._checkpoint.sample
        self._unsettled, self._sent = self._unsettled[settled:], self._sent + count - settled
        self._checkpoint = progress.checkpoint
        if settled:
            self._losses = 0
        self._evidence = self._evidence.after(
            r.delta for r in progress.results if isinstance(r, Final)
        )
        return progress.results
