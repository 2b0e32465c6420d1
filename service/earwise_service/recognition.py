"""One request's recognition: audio to an engine, results to the caller, learning to the store."""

import asyncio
import logging
import uuid
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import numpy as np

from earwise.adaptation.voice import Lesson, Memo
from earwise.errors import AudioError, EarwiseError, ProfileError, StoreError
from earwise.options import Checkpoint
from earwise.results import Final, Result
from earwise.units import SAMPLE_RATE, Samples, Seconds, to_seconds
from earwise_service import teaching
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.protocol import Open, Pronounce
from earwise_service.engines.remote import RemoteStream
from earwise_service.options import RequestOptions
from earwise_service.plans import Plan, Pronounced, check_phrases, entries, make_plan
from earwise_service.profiles import Profiles
from earwise_service.speakers import PassingSpeaker, Speaker

_NO_AUDIO = np.zeros(0, np.float32)
_MOST_UNSTORED = 256

logger = logging.getLogger(__name__)


class Recognition:
    def __init__(
        self, pool: EnginePool, stream: RemoteStream, speaker: Speaker, plan: Plan
    ) -> None:
        self._pool, self._stream, self._speaker, self._plan = pool, stream, speaker, plan
        self._samples = 0
        self._unstored: list[Memo] = []
        self._whole_recording: str | None = None
        self._storing: asyncio.Task[None] | None = None
        self._store_error: EarwiseError | None = None

    @property
    def warnings(self) -> list[str]:
        return self._plan.warnings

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

    async def correct(self, segment_id: str, text: str) -> Lesson:
        """The stream goes on from the profile as it is stored after the correction."""
        if error := await self.store():
            raise error
        lesson = await teaching.correct(self._pool, self._speaker, segment_id, text)
        known = await asyncio.to_thread(self._speaker.load)
        evidence = await asyncio.to_thread(known.voice.total)
        await self._stream.update_speaker(evidence, self._plan.terms(known.words))
        return lesson

    async def store(self, whole_recording: str | None = None) -> EarwiseError | None:
        """Wait until all that was learnt is stored; return the reason if it could not be."""
        if self._plan.options.adapt:
            self._whole_recording = whole_recording
        self._start_storing()
        if self._storing is not None:
            await asyncio.shield(self._storing)
        return self._store_error

    def _noted(self, result: Result) -> Result:
        if isinstance(result, Final) and result.frames is not None:
            self._unstored.append(Memo(result.segment.id, result.frames, result.delta))
            self._start_storing()
        return result

    def _start_storing(self) -> None:
        if self._storing is None or self._storing.done():
            self._storing = asyncio.create_task(self._commit())

    async def _commit(self) -> None:
        """Runs beside recognition. What fails to be stored is tried again after the next final."""
        while self._unstored or self._whole_recording:
            memos, recording = self._unstored.copy(), self._whole_recording
            try:
                await asyncio.to_thread(self._speaker.commit, memos, recording)
            except (StoreError, ProfileError) as error:
                logger.warning("A profile was not stored: %s", error)
                self._store_error = type(error)(f"what was learnt is not stored: {error}")
                del self._unstored[:-_MOST_UNSTORED]
                return
            del self._unstored[: len(memos)]
            if recording:
                self._whole_recording = None
            self._store_error = None


@dataclass(frozen=True)
class Recogniser:
    """What all requests share."""

    pool: EnginePool
    profiles: Profiles
    max_lag: Seconds

    @asynccontextmanager
    async def open(
        self, options: RequestOptions, *, live: bool, recording: str | None = None
    ) -> AsyncIterator[Recognition]:
        """`recording` identifies an uploaded file, and then begins its segments' ids."""
        model_id = self.pool.info.id
        boosts, phrases = (
            await self._pronounce(options.boost),
            await self._pronounce(options.phrase),
        )
        check_phrases(phrases)
        speaker: Speaker = PassingSpeaker()
        if options.speaker is not None:
            speaker = await asyncio.to_thread(self.profiles.open, options.speaker, model_id)
        known = await asyncio.to_thread(speaker.load)
        plan = make_plan(options, known, recording, boosts, phrases)
        opening = Open(
            uuid.uuid4().hex,
            plan.options,
            await asyncio.to_thread(known.voice.total),
            Checkpoint(recording) if recording else Checkpoint(),
            plan.terms(known.words),
        )
        stream = RemoteStream(self.pool, opening, self.max_lag if live else None)
        recognition = Recognition(self.pool, stream, speaker, plan)
        try:
            yield recognition
        finally:
            stream.close()
            await recognition.store()

    async def _pronounce(self, texts: list[str]) -> Pronounced:
        return await self.pool.call(Pronounce(entries(texts))) if texts else ((), ())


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
