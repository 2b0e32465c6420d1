"""One request's recognition: audio to an engine, results to the caller, learning to the store."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import numpy as np

from earwise.adaptation.voice import NO_EVIDENCE, Delta, Evidence
from earwise.errors import AudioError, EarwiseError, ProfileError, StoreError
from earwise.results import Final, Result
from earwise.units import SAMPLE_RATE, Samples, Seconds, to_seconds
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.remote import RemoteStream
from earwise_service.options import RequestOptions
from earwise_service.profiles import Profiles, StoredVoice

_NO_AUDIO = np.zeros(0, np.float32)
_MOST_UNSTORED = 256

logger = logging.getLogger(__name__)


class Recognition:
    def __init__(self, stream: RemoteStream, voice: StoredVoice | None) -> None:
        self._stream, self._voice = stream, voice
        self._samples = 0
        self._unstored: list[Delta] = []
        self._storing: asyncio.Task[None] | None = None
        self._store_error: EarwiseError | None = None

    @property
    def duration(self) -> Seconds:
        return to_seconds(self._samples)

    async def feed(self, audio: Iterator[Samples]) -> AsyncIterator[Result]:
        """Drain `audio` in a thread, and no faster than the engine takes it."""
        while True:
            samples, fault = await asyncio.to_thread(_take_a_second, audio)
            self._samples += len(samples)
            async for result in self._stream.feed(samples):
                yield self._noted(result)
            if fault:
                raise fault
            if len(samples) < SAMPLE_RATE:
                return

    async def flush(self) -> AsyncIterator[Result]:
        async for result in self._stream.feed(_NO_AUDIO, flush=True):
            yield self._noted(result)

    async def store(self) -> EarwiseError | None:
        """Wait until all that was learnt is stored; return the reason if it could not be."""
        self._start_storing()
        if self._storing is not None:
            await asyncio.shield(self._storing)
        return self._store_error

    def _noted(self, result: Result) -> Result:
        if isinstance(result, Final) and result.delta and self._voice:
            self._unstored.append(result.delta)
            self._start_storing()
        return result

    def _start_storing(self) -> None:
        if self._voice and self._unstored and (self._storing is None or self._storing.done()):
            self._storing = asyncio.create_task(self._commit(self._voice))

    async def _commit(self, voice: StoredVoice) -> None:
        """Runs beside recognition. What fails to be stored is tried again after the next final."""
        while deltas := self._unstored.copy():
            try:
                await asyncio.to_thread(voice.commit, deltas)
            except (StoreError, ProfileError) as error:
                logger.warning("A profile was not stored: %s", error)
                self._store_error = type(error)(f"what was learnt is not stored: {error}")
                del self._unstored[:-_MOST_UNSTORED]
                return
            del self._unstored[: len(deltas)]
            self._store_error = None


@dataclass(frozen=True)
class Recogniser:
    """What all requests share."""

    pool: EnginePool
    profiles: Profiles
    max_lag: Seconds

    @asynccontextmanager
    async def open(self, options: RequestOptions, *, live: bool) -> AsyncIterator[Recognition]:
        voice, evidence = await asyncio.to_thread(self._load, options.speaker, self.pool.info.id)
        max_lag = self.max_lag if live else None
        stream = RemoteStream(self.pool, options.for_stream(), evidence, max_lag)
        recognition = Recognition(stream, voice)
        try:
            yield recognition
        finally:
            stream.close()
            await recognition.store()

    def _load(self, speaker: str | None, model_id: str) -> tuple[StoredVoice | None, Evidence]:
        if speaker is None:
            return None, NO_EVIDENCE
        voice = self.profiles.open(speaker, model_id)
        return voice, voice.load().total()


def _take_a_second(audio: Iterator[Samples]) -> tuple[Samples, AudioError | None]:
    """Return a second of audio or a little more; less only if it ends, or a fault cuts it short."""
    blocks, length, fault = [_NO_AUDIO], 0, None
    try:
        while length < SAMPLE_RATE and (block := next(audio, None)) is not None:
            blocks.append(block)
            length += len(block)
    except AudioError as error:
        fault = error
    return np.concatenate(blocks), fault
