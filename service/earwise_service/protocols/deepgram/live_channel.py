"""The messages about one channel of a live stream."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from earwise.base.units import Seconds
from earwise.interface.results import Final, Result
from earwise_common.results import Partial
from earwise_service.protocols.deepgram import shapes

# About how long after a word has begun it first shows in a partial.
PARTIAL_LAG = 0.75


@dataclass(frozen=True)
class Wanted:
    """The optional messages that the client asked for."""

    interims: bool
    speech_starts: bool
    utterance_end_ms: int | None
    endpoints: bool
    """Whether a pause is reported as `speech_final`."""


@dataclass
class LiveChannel:
    index: list[int]
    """Its number, and how many channels there are."""
    send: Callable[..., Awaitable[None]]
    wanted: Wanted
    metadata: shapes.Json
    speakers: shapes.Speakers
    _finalised_until: Seconds = 0.0
    _is_speaking: bool = False
    _last_word_end: Seconds | None = None

    async def relay(self, result: Result) -> None:
        if isinstance(result, Final):
            await self._start_speech(result.segment.start)
            await self.send_finals([result], result.segment.end)
        else:
            await self._send_partial(result)

    async def send_finals(
        self, finals: list[Final], end: Seconds, from_finalize: bool = False
    ) -> None:
        self._is_speaking = bool(finals) and finals[-1].goes_on
        await self._results(
            shapes.alternative([final.segment for final in finals], self.speakers),
            end,
            is_final=True,
            speech_final=not self._is_speaking and (self.wanted.endpoints or from_finalize),
            from_finalize=from_finalize,
        )
        self._finalised_until = end
        if finals:
            self._last_word_end = finals[-1].segment.end

    async def end_utterance(self, heard: Seconds) -> None:
        gap, last = self.wanted.utterance_end_ms, self._last_word_end
        if gap is None or last is None or self._is_speaking:
            return
        if heard - PARTIAL_LAG >= last + gap / 1000:
            self._last_word_end = None
            await self.send("UtteranceEnd", channel=self.index, last_word_end=last)

    async def _send_partial(self, partial: Partial) -> None:
        if not partial.text:  # it was noise, and agents wait for the end of what has started
            await self.send_finals([], self._finalised_until)
            return
        await self._start_speech(max(partial.end - PARTIAL_LAG, self._finalised_until))
        if self.wanted.interims:
            wordless = shapes.alternative([], self.speakers)
            await self._results(wordless | {"transcript": partial.text}, partial.end)

    async def _start_speech(self, time: Seconds) -> None:
        if self.wanted.speech_starts and not self._is_speaking:
            await self.send("SpeechStarted", channel=self.index, timestamp=round(time, 3))
        self._is_speaking = True

    async def _results(self, alternative: shapes.Json, end: Seconds, **flags: bool) -> None:
        await self.send(
            "Results",
            channel_index=self.index,
            start=self._finalised_until,
            duration=round(max(end - self._finalised_until, 0), 3),
            channel={"alternatives": [alternative]},
            metadata=self.metadata,
            **{"is_final": False, "speech_final": False, "from_finalize": False, **flags},
        )
