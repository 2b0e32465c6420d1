"""A session sends audio to an engine, results to the caller, and statistics to the store."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager

import numpy as np

from earwise.audio.live import LiveDecoder
from earwise.audio.parts import split_at_pauses
from earwise.audio.raw import RawDecoder
from earwise.base.errors import AudioError, EarwiseError
from earwise.base.units import SAMPLE_RATE, Samples, Seconds, to_seconds
from earwise.interface.results import Final, Result
from earwise.profile.voice import SupervisedUpdate
from earwise.session import supervision
from earwise.session.options import RequestOptions
from earwise.session.plans import Plan
from earwise.session.speaker_state import segment_to_commit
from earwise_common.results import Segment
from earwise_service.base import metrics
from earwise_service.base.errors import IdleError, StoppingError
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.remote import RemoteStream
from earwise_service.engines.sharing import SharedFile
from earwise_service.profiles.writer import ProfileWriter

_NO_AUDIO = np.zeros(0, np.float32)
_AUDIBLE = 0.01
# This much raw audio is converted in less time than it takes to wake a thread.
_BRIEF_BYTES = 2**14

Results = AsyncIterator[Result]


class Session:
    """Every protocol drives one of these. Each `Results` must be exhausted before the next call."""

    def __init__(
        self,
        pool: EnginePool,
        stream: RemoteStream,
        writer: ProfileWriter,
        options: RequestOptions,
        plan: Plan,
        audio_decoder: LiveDecoder,
    ) -> None:
        self._pool, self._stream, self._writer, self._plan = pool, stream, writer, plan
        self._audio_decoder = audio_decoder
        self._samples = self._audible = self.finals = 0
        self._is_raw = options.encoding != "auto"
        self._file: SharedFile | None = None
        self.warnings = plan.warnings

    @property
    def duration(self) -> Seconds:
        return to_seconds(self._samples)

    @property
    def audio_warnings(self) -> list[str]:
        """These name the parts of the live audio that were lost so far."""
        return self._audio_decoder.warnings

    @property
    def store_problem(self) -> EarwiseError | None:
        return self._writer.problem

    @property
    def format_problem(self) -> AudioError | None:
        """Raw audio in the wrong format decodes as noise, which would otherwise give no error."""
        if self.finals or not self._is_raw or self._audible < SAMPLE_RATE:
            return None
        return AudioError("there was sound and no word; are encoding and sample_rate right?")

    def push(self, data: bytes) -> Results:
        """Take a piece of live audio, in the request's encoding."""
        brief = isinstance(self._audio_decoder, RawDecoder) and len(data) <= _BRIEF_BYTES
        return self._drain(self._audio_decoder.push(data), brief=brief)

    def flush(self) -> Results:
        return self._drain(self._audio_decoder.flush(), flush=True)

    def finish(self) -> Results:
        return self._drain(self._audio_decoder.finish(), flush=True)

    async def feed(self, samples: Samples, *, flush: bool = False) -> Results:
        self._count(samples)
        async for result in self._stream.feed(samples, flush=flush):
            if isinstance(result, Final):
                self._commit(result)
            yield result

    async def decode_file(self, blocks: Iterator[Samples]) -> AsyncIterator[list[Segment]]:
        """Take a whole recording instead of live audio. Yield the finals of each second."""
        self._file = SharedFile(self._pool, self._stream.setup, split_at_pauses(blocks))
        async for samples, finals in self._file.steps():
            self._count(samples)
            for final in finals:
                self._commit(final)
            yield [final.segment for final in finals]

    @asynccontextmanager
    async def finalising_on_error(
        self, relay: Callable[[Results], Awaitable[None]]
    ) -> AsyncIterator[None]:
        """If the stream is interrupted, its open segment is still finished and relayed."""
        try:
            yield
        except AudioError:
            await relay(self.feed(_NO_AUDIO, flush=True))
            raise
        except (IdleError, StoppingError) as error:
            await relay(self.flush())
            await self.store()
            raise type(error)(f"{error}. The first {self.duration} s were heard") from None

    async def correct(self, segment_id: str, text: str) -> SupervisedUpdate:
        """The stream continues from the profile as it is stored after the correction."""
        await self.store()
        speaker = await self._writer.speaker()
        update = await supervision.correct(self._pool, speaker, segment_id, text)
        await self._stream.update_speaker(*await self._plan.reload(self._pool, speaker))
        return update

    async def boost(self, texts: list[str]) -> list[str]:
        """Replace the boosted words. Return a warning for each that cannot be used."""
        self._plan, warnings = await self._plan.with_boosts(self._pool, texts)
        state = await self._writer.load()
        await self._stream.update_speaker(None, self._plan.terms(state.words))
        return warnings

    async def store(self, recording_id: str | None = None) -> EarwiseError | None:
        """Wait until all that was learnt is stored; return the reason if it could not be."""
        if not self._plan.setup.options.adapt:
            return None
        return await self._writer.flush(recording_id)

    async def conclude(self, recording_id: str | None = None) -> list[str]:
        """Store what was learnt, and return all warnings for the caller."""
        problems = (self.format_problem, await self.store(recording_id))
        return [
            *self.audio_warnings,
            *self.warnings,
            *(str(problem) for problem in problems if problem),
        ]

    def close(self) -> None:
        self._audio_decoder.close()
        self._stream.close()
        if self._file:
            self._file.close()

    async def _drain(
        self, audio: Iterator[Samples], *, flush: bool = False, brief: bool = False
    ) -> Results:
        """Decode the audio in a thread, no faster than the engine consumes it."""
        more = True
        while more:
            samples, fault = (
                _read_a_second(audio) if brief else await asyncio.to_thread(_read_a_second, audio)
            )
            more = len(samples) >= SAMPLE_RATE
            async for result in self.feed(samples, flush=flush and not more):
                yield result
            if fault:
                raise fault

    def _count(self, samples: Samples) -> None:
        self._samples += len(samples)
        self._audible += int(np.count_nonzero(np.abs(samples) > _AUDIBLE))
        metrics.AUDIO.inc(len(samples) / SAMPLE_RATE)

    def _commit(self, final: Final) -> None:
        self.finals += 1
        metrics.FINALS.inc()
        metrics.DEGRADED.inc(final.segment.degraded)
        if segment := segment_to_commit(final):
            self._writer.add(segment)


def _read_a_second(audio: Iterator[Samples]) -> tuple[Samples, AudioError | None]:
    """Return a second of audio or a little more; less only if it ends, or a fault cuts it short."""
    blocks, length, fault = [_NO_AUDIO], 0, None
    try:
        while length < SAMPLE_RATE and (block := next(audio, None)) is not None:
            blocks.append(block)
            length += len(block)
    except AudioError as error:
        fault = error
    return np.concatenate(blocks), fault
