"""A session sends audio to an engine, results to the caller, and statistics to the store."""

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager
from heapq import heappop, heappush

import numpy as np

from earwise.audio.channels import channel_of, concatenated, count_channels
from earwise.audio.live import LiveDecoder
from earwise.audio.parts import split_at_pauses
from earwise.audio.raw import RawDecoder
from earwise.audio.recordings import Recording
from earwise.base.errors import AudioError, EarwiseError
from earwise.base.units import SAMPLE_RATE, Samples, Seconds, to_seconds
from earwise.interface.results import Final, Result
from earwise.profile.voice import SupervisedUpdate
from earwise.session import supervision
from earwise.session.plans import Plan
from earwise.session.roster import Roster
from earwise.session.speaker_state import segment_to_commit
from earwise.session.survey import Survey
from earwise_common.results import Segment
from earwise_service.base import metrics
from earwise_service.base.errors import IdleError, StoppingError
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.remote import MoreAudio, RemoteStream
from earwise_service.engines.sharing import SharedFile
from earwise_service.sessions.writers import Writers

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
        plan: Plan,
        writers: Writers,
        audio_decoder: LiveDecoder,
        max_lag: Seconds,
    ) -> None:
        self._pool, self._plan, self._writers, self._max_lag = pool, plan, writers, max_lag
        self._roster, self._audio_decoder = Roster(plan), audio_decoder
        self._samples = self._audible = self.finals = 0
        request = plan.request
        self._is_raw = request.encoding != "auto"
        channels = range(request.channels if request.multichannel and self._is_raw else 1)
        self._streams = [RemoteStream(pool, plan.setup(channel), max_lag) for channel in channels]
        self._file: SharedFile | None = None
        self._file_channels = 1
        self._warnings = list(plan.warnings)

    @property
    def warnings(self) -> list[str]:
        return [*self._warnings, *filter(None, [self.language_warning])]

    @property
    def language_warning(self) -> str | None:
        return self._roster.language_warning

    @property
    def duration(self) -> Seconds:
        """A file's channels are decoded in turn, so each counts for its share of the time."""
        return to_seconds(self._samples // self._file_channels)

    @property
    def channels(self) -> int:
        """How many of the live audio's are recognised, as far as is known yet."""
        return len(self._streams)

    @property
    def audio_warnings(self) -> list[str]:
        """These name the parts of the live audio that were lost so far."""
        return self._audio_decoder.warnings

    @property
    def store_problem(self) -> EarwiseError | None:
        return self._writers.problem

    @property
    def format_problem(self) -> AudioError | None:
        """Raw audio in the wrong format decodes as noise, which would otherwise give no error."""
        if self.finals or not self._is_raw or self._audible < SAMPLE_RATE:
            return None
        return AudioError("there was sound and no word; are encoding and sample_rate right?")

    def warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)

    def push(self, data: bytes, more: MoreAudio | None = None) -> Results:
        """Take a piece of live audio, in the request's encoding.

        If `more` returns while a final is being made, so does this. The caller must then push that
        audio next, and gets its partials without a wait, and the final when it is ready.
        """
        brief = isinstance(self._audio_decoder, RawDecoder) and len(data) <= _BRIEF_BYTES
        return self._drain(self._audio_decoder.push(data), brief=brief, more=more)

    def flush(self) -> Results:
        return self._drain(self._audio_decoder.flush(), flush=True)

    def finish(self) -> Results:
        return self._drain(self._audio_decoder.finish(), flush=True)

    async def feed(
        self, samples: Samples, *, flush: bool = False, more: MoreAudio | None = None
    ) -> Results:
        for channel in range(self.channels, count_channels(samples)):
            setup = self._plan.setup(channel, self._samples)
            self._streams.append(RemoteStream(self._pool, setup, self._max_lag))
        self._count(samples)
        for channel, stream in enumerate(self._streams):
            async for result in stream.feed(channel_of(samples, channel), flush=flush, more=more):
                if isinstance(result, Final):
                    self._commit(result, channel)
                    yield self._roster.labelled(result, channel)
                else:
                    yield self._roster.labelled_partial(result, channel)

    async def decode_file(self, recording: Recording) -> AsyncIterator[list[Segment]]:
        """Take a whole recording instead of live audio. Yield its finals in order, step by step."""
        self._file_channels = recording.channels
        held: list[tuple[Seconds, int, int, Final]] = []  # a heap
        for channel in range(recording.channels):
            async for finals in self._decode_channel(recording, channel):
                for final in finals:
                    self._commit(final, channel)
                    heappush(held, (final.segment.start, channel, self.finals, final.bare()))
                # A final waits until the last channel has nothing earlier to come.
                is_last = channel == recording.channels - 1
                yield self._release(held, finals[-1].segment.start) if finals and is_last else []
        if held:
            yield self._release(held, math.inf)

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
        owner = self._roster.owner_of(segment_id)
        speaker = await self._writers[owner].speaker()
        update = await supervision.correct(self._pool, speaker, segment_id, text)
        stats, terms = await self._plan.reload(self._pool, speaker)
        for (channel, participant), whose in self._roster.places(self.channels):
            if whose == owner:
                await self._streams[channel].update_speaker(stats, terms, participant)
        return update

    async def boost(self, texts: list[str]) -> list[str]:
        """Replace the boosted words. Return a warning for each that cannot be used."""
        self._plan, warnings = await self._plan.with_boosts(self._pool, texts)
        for (channel, participant), owner in self._roster.places(self.channels):
            terms = self._plan.terms((await self._writers.load(owner)).words)
            await self._streams[channel].update_speaker(None, terms, participant)
        return warnings

    async def store(self, recording_id: str | None = None) -> EarwiseError | None:
        """Wait until all that was learnt is stored; return the reason if it could not be."""
        problems = [
            await writer.flush(recording_id)
            if self._roster.has_learnt(owner)
            else await writer.flush_if_used()
            for owner, writer in list(self._writers.items())
        ]
        return next(filter(None, problems), None)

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
        for stream in self._streams:
            stream.close()
        if self._file:
            self._file.close()

    async def _decode_channel(
        self, recording: Recording, channel: int
    ) -> AsyncIterator[list[Final]]:
        survey = Survey(self._pool, self._plan.setup(channel), recording.blocks(channel))
        while await survey.advance():
            yield []
        self._file = SharedFile(
            self._pool, survey.setup, split_at_pauses(recording.blocks(channel))
        )
        async for samples, finals in self._file.steps():
            self._count(samples)
            yield finals

    def _release(
        self, held: list[tuple[Seconds, int, int, Final]], until: Seconds
    ) -> list[Segment]:
        segments = []
        while held and held[0][0] <= until:
            _, channel, _, final = heappop(held)
            segments.append(self._roster.labelled(final, channel).segment)
        return segments

    async def _drain(
        self,
        audio: Iterator[Samples],
        *,
        flush: bool = False,
        brief: bool = False,
        more: MoreAudio | None = None,
    ) -> Results:
        """Decode the audio in a thread, no faster than the engine consumes it."""
        goes_on = True
        while goes_on:
            samples, fault = (
                _read_a_second(audio) if brief else await asyncio.to_thread(_read_a_second, audio)
            )
            goes_on = len(samples) >= SAMPLE_RATE
            async for result in self.feed(samples, flush=flush and not goes_on, more=more):
                yield result
            if fault:
                raise fault

    def _count(self, samples: Samples) -> None:
        self._samples += len(samples)
        self._audible += int(np.count_nonzero(np.abs(samples) > _AUDIBLE))
        metrics.AUDIO.inc(samples.size / SAMPLE_RATE)

    def _commit(self, final: Final, channel: int) -> None:
        self.finals += 1
        metrics.FINALS.inc()
        metrics.DEGRADED.inc(final.segment.degraded)
        owner = self._roster.note(final, channel)
        if segment := segment_to_commit(final):
            self._writers[owner].add(segment)


def _read_a_second(audio: Iterator[Samples]) -> tuple[Samples, AudioError | None]:
    """Return a second of audio or a little more; less only if it ends, or a fault cuts it short."""
    blocks, length, fault = [_NO_AUDIO], 0, None
    try:
        while length < SAMPLE_RATE and (block := next(audio, None)) is not None:
            blocks.append(block)
            length += len(block)
    except AudioError as error:
        fault = error
    return concatenated(blocks), fault
