"""Gathers finals into turns, and tells the client of each turn as a conversation item."""

from dataclasses import dataclass, field, replace

from earwise.base.errors import EarwiseError
from earwise.base.units import Seconds
from earwise.interface.results import Final
from earwise_common.results import Partial
from earwise_common.spacing import separator
from earwise_service.base.errors import MessageError
from earwise_service.protocols.deepgram.live_channel import PARTIAL_LAG
from earwise_service.protocols.realtime.events import ServerEvents, error_fields, new_id
from earwise_service.protocols.realtime.input_buffer import InputBuffer
from earwise_service.protocols.realtime.learning import DeferredLearning
from earwise_service.protocols.realtime.settings import Settings
from earwise_service.sessions.session import Results

# A turn's finals are held until it ends, so one that is never committed has to be ended.
_MOST_FINALS = 100
# Speech that goes on after a final shows in a partial within this much audio.
_LONGEST_PARTIAL_GAP = 3.0


class EmptyBufferError(MessageError):
    code = "input_audio_buffer_commit_empty"


class ClearedError(MessageError):
    code = "input_audio_buffer_cleared"


@dataclass
class _Turn:
    start: Seconds
    id: str = field(default_factory=lambda: new_id("item"))
    is_speaking: bool = False
    """Whether `speech_started` was sent."""
    finals: list[Final] = field(default_factory=list)
    sent: int = 0
    """How many of the finals were sent as deltas."""
    transcript: str = ""
    """Those deltas, joined."""


class Turns:
    """Deltas cannot be taken back, so they come from finals. Partials only detect speech."""

    def __init__(
        self,
        events: ServerEvents,
        buffer: InputBuffer,
        learning: DeferredLearning,
        settings: Settings,
    ) -> None:
        self._events, self._buffer, self._learning = events, buffer, learning
        self.settings = settings
        self._turn = _Turn(0.0)
        self._previous_id: str | None = None
        self._has_partial = False
        self._last_result: Seconds = 0.0

    async def relay(self, results: Results) -> None:
        async for result in results:
            self._last_result = self._buffer.duration
            self._has_partial = isinstance(result, Partial) and bool(result.text)
            await (
                self._on_final(result) if isinstance(result, Final) else self._on_partial(result)
            )
        # No result marks the end of speech that stopped just where a long segment was cut.
        is_over = self._buffer.duration > self._last_result + self._pause + _LONGEST_PARTIAL_GAP
        if self.settings.turn_detection and self._is_open and is_over and not self._has_partial:
            await self._complete(self._buffer.duration)

    def configure(self, settings: Settings, *, is_recognised_again: bool) -> None:
        self.settings = settings
        if is_recognised_again:
            self._has_partial, self._last_result = False, self._buffer.duration

    async def commit(self) -> None:
        """If turn detection has just taken the speech, the item is empty. That is no error."""
        if self._buffer.is_empty:
            raise EmptyBufferError("nothing was appended since the last commit or clear")
        await self._flush()
        await self._complete(self._buffer.duration)

    async def finish(self) -> None:
        """Deliver the speech that the client can no longer commit."""
        await self._flush()
        if self._is_open:
            await self._complete(self._buffer.duration)

    async def clear(self) -> None:
        await self._learning.store()  # for the next session to load
        await self._buffer.clear()
        await self._stop_speech(self._buffer.duration)
        if self._turn.sent:
            await self.fail(ClearedError("the audio was cleared before it was committed"))
        self._turn, self._has_partial = _Turn(self._buffer.duration), False
        await self._events.send("input_audio_buffer.cleared")

    async def fail(self, error: EarwiseError) -> None:
        await self._stop_speech(self._buffer.duration)
        await self._send_transcription("failed", error=error_fields(error))

    @property
    def _is_open(self) -> bool:
        return self._turn.is_speaking or bool(self._turn.finals)

    @property
    def _pause(self) -> Seconds:
        return (self._buffer.options.endpoint_ms or 0) / 1000

    async def _on_partial(self, partial: Partial) -> None:
        heard = self._buffer.time_of(partial.end)
        if partial.text:
            await self._start_speech(heard - PARTIAL_LAG)
        elif self.settings.turn_detection and self._is_open:
            await self._complete(heard)  # it was noise, and agents wait for its end

    async def _on_final(self, final: Final) -> None:
        await self._add(final)
        detects, end = self.settings.turn_detection, self._buffer.time_of(final.segment.end)
        if (detects and not final.goes_on) or len(self._turn.finals) >= _MOST_FINALS:
            await self._complete(min(end + self._pause, self._buffer.duration))
        elif detects or self.settings.transcription.is_live:
            await self._send_deltas()

    async def _flush(self) -> None:
        async for result in self._buffer.flush():
            if isinstance(result, Final):
                await self._add(result)
        self._has_partial = False

    async def _add(self, final: Final) -> None:
        segment = final.segment
        start, end = self._buffer.time_of(segment.start), self._buffer.time_of(segment.end)
        await self._start_speech(start)
        self._turn.finals.append(replace(final, segment=replace(segment, start=start, end=end)))

    async def _start_speech(self, time: Seconds) -> None:
        turn, detection = self._turn, self.settings.turn_detection
        if detection and not turn.is_speaking:
            if not turn.finals:
                turn.start = max(time - (detection.prefix_padding_ms or 0) / 1000, turn.start)
            turn.is_speaking = True
            await self._send_buffer("speech_started", audio_start_ms=round(turn.start * 1000))

    async def _stop_speech(self, time: Seconds) -> None:
        if self._turn.is_speaking:
            self._turn.is_speaking = False
            await self._send_buffer("speech_stopped", audio_end_ms=round(time * 1000))

    async def _complete(self, end: Seconds) -> None:
        turn, end = self._turn, max(end, self._turn.start)
        self._learning.commit(turn.finals)  # first, as the client may have left after its commit
        await self._stop_speech(end)
        await self._send_buffer("committed", previous_item_id=self._previous_id)
        await self._send_item("created" if self._events.is_beta else "added", transcript=None)
        await self._send_deltas()
        languages = dict.fromkeys(final.segment.language for final in turn.finals)
        problems = [str(problem)] if (problem := self._learning.problem) else []
        await self._send_transcription(
            "completed",
            transcript=turn.transcript,
            languages=[{"code": code} for code in languages],
            usage={"type": "duration", "seconds": round(end - turn.start, 3)},
            **self._events.warnings(self._buffer.warnings + problems),
        )
        if not self._events.is_beta:
            await self._send_item("done", transcript=turn.transcript)
        self._turn, self._previous_id = _Turn(end), turn.id

    async def _send_deltas(self) -> None:
        turn = self._turn
        for segment in (final.segment for final in turn.finals[turn.sent :]):
            delta = separator(turn.transcript, segment.text) + segment.text
            turn.sent, turn.transcript = turn.sent + 1, turn.transcript + delta
            if delta:
                await self._send_transcription("delta", delta=delta)
            if segment.speaker is not None:
                names = ("id", "speaker", "start", "end", "text")
                await self._send_transcription("segment", **{n: getattr(segment, n) for n in names})

    async def _send_buffer(self, kind: str, **fields: object) -> None:
        await self._events.send(f"input_audio_buffer.{kind}", item_id=self._turn.id, **fields)

    async def _send_transcription(self, kind: str, **fields: object) -> None:
        kind = f"conversation.item.input_audio_transcription.{kind}"
        await self._events.send(kind, item_id=self._turn.id, content_index=0, **fields)

    async def _send_item(self, kind: str, transcript: str | None) -> None:
        item = {
            "id": self._turn.id,
            "object": "realtime.item",
            "type": "message",
            "role": "user",
            "status": "completed",
            "content": [{"type": "input_audio", "transcript": transcript}],
        }
        kind = f"conversation.item.{kind}"
        await self._events.send(kind, previous_item_id=self._previous_id, item=item)
