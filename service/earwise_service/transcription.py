"""The recognition of a whole uploaded file."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import IO

from starlette.requests import ClientDisconnect

from earwise.audio.recordings import Recording
from earwise.request.options import RequestOptions
from earwise.results import Segment
from earwise.transcripts import Transcript
from earwise_service.door import Door
from earwise_service.recogniser import Recogniser
from earwise_service.recognition import Recognition


class Transcription:
    def __init__(self, recording: Recording, recognition: Recognition, door: Door) -> None:
        self.recording, self.recognition, self._door = recording, recognition, door
        self._segments: list[Segment] = []
        self._warnings = recognition.warnings

    @property
    def transcript(self) -> Transcript:
        """So far."""
        warnings = [*self.recording.warnings, *self._warnings]
        return Transcript(self.recording.seconds, self._segments, warnings)

    async def steps(self) -> AsyncIterator[list[Segment]]:
        """Yield the finals, often none, of each second or so."""
        async for segments in self.recognition.hear_file(self.recording.blocks()):
            self._segments += segments
            yield segments
            if self.recognition.duration < self.recording.seconds:
                self._door.check_grace()
        self._warnings = await self.recognition.conclude(self.recording.id)

    async def complete(self, is_abandoned: Callable[[], Awaitable[bool]]) -> Transcript:
        async for _ in self.steps():
            if await is_abandoned():
                raise ClientDisconnect
        return self.transcript


@asynccontextmanager
async def transcribing(
    recogniser: Recogniser, file: IO[bytes], options: RequestOptions
) -> AsyncIterator[Transcription]:
    """A bad file is refused before a profile is created for it, and before any of it is learnt."""
    longest = 3600 * recogniser.settings.max_upload_hours
    options = options.for_file()
    with recogniser.forks.for_upload() as decoders:
        decode = options.file_decoder(decoders)
        recording = await asyncio.to_thread(Recording, file, decode, longest)
        name = recording.id if options.speaker else None
        async with recogniser.open(options, live=False, recording=name) as recognition:
            yield Transcription(recording, recognition, recogniser.door)
