"""Decodes one recording in parallel, on as many engines as are idle.

Each part is a stream of its own. It starts from the speaker statistics of the first half of the
parts before it, so later parts need not wait for each other. That rule does not depend on the
engines, so the finals are the same however many there are, and however busy. The first part is
decoded exactly as a live stream is, so a short file gets the same finals on every route.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from earwise.base.units import SAMPLE_RATE, Samples
from earwise.interface.results import Final
from earwise.session.jobs import DecoderSetup
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.remote import RemoteStream

_MOST_AT_ONCE = 8


class Step(NamedTuple):
    samples: Samples
    finals: list[Final]


def parts_adapted_on(part: int) -> int:
    """Return how many parts, counted from the first, supply this part's speaker statistics."""
    return max((part + 1) // 2, part + 1 - _MOST_AT_ONCE)


class SharedFile:
    def __init__(self, pool: EnginePool, setup: DecoderSetup, parts: Iterator[Samples]) -> None:
        self._pool, self._parts = pool, parts
        self._running: deque[_Part] = deque()
        self._started = self._sample = 0
        self._setups = {0: setup}  # by the number of parts that they have learnt from

    async def steps(self) -> AsyncIterator[Step]:
        """Yield each second's finals, in the order of the audio."""
        setup = self._setups[0]
        for finished in count(1):
            if not self._running and not await self._start_next():
                return
            async for step in self._running[0].steps():
                yield step
                setup = setup.after(step.finals)
                if self._has_spare_engine and parts_adapted_on(self._started) in self._setups:
                    await self._start_next()
            self._running.popleft()
            self._setups[finished] = setup

    def close(self) -> None:
        for part in self._running:
            part.cancel()

    @property
    def _has_spare_engine(self) -> bool:
        return self._pool.has_idle_engine and len(self._running) < self._pool.size

    async def _start_next(self) -> bool:
        if (samples := await asyncio.to_thread(next, self._parts, None)) is None:
            return False
        number, start = self._started, self._sample
        whole = self._setups[parts_adapted_on(number)]
        stream_id = whole.checkpoint.stream_id + (f"-{number}" if number else "")
        setup = replace(
            whole,
            options=replace(whole.options, unhurried=number > 0),
            checkpoint=replace(whole.checkpoint, stream_id=stream_id, sample=start),
            trace=whole.trace and whole.trace.part(start, start + len(samples)),
        )
        self._setups.pop(parts_adapted_on(number) - 1, None)
        self._running.append(_Part(RemoteStream(self._pool, setup, max_lag=None), samples))
        self._started, self._sample = number + 1, self._sample + len(samples)
        return True


class _Part:
    """A part is recognised in the background, and its steps are queued until they are read."""

    def __init__(self, stream: RemoteStream, samples: Samples) -> None:
        self._steps: asyncio.Queue[Step | None] = asyncio.Queue()
        self._task = asyncio.create_task(self._decode(stream, samples))

    async def steps(self) -> AsyncIterator[Step]:
        while step := await self._steps.get():
            yield step
        await self._task

    def cancel(self) -> None:
        self._task.cancel()

    async def _decode(self, stream: RemoteStream, samples: Samples) -> None:
        try:
            for start in range(0, len(samples), SAMPLE_RATE):
                second = samples[start : start + SAMPLE_RATE]
                results = stream.feed(second, flush=start + SAMPLE_RATE >= len(samples))
                finals = [result async for result in results if isinstance(result, Final)]
                self._steps.put_nowait(Step(second, finals))
        finally:
            stream.close()
            self._steps.put_nowait(None)
