"""The recognition of a whole uploaded file."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from typing import IO

from starlette.requests import ClientDisconnect

from earwise.audio.recordings import Recording
from earwise.diarisation.voiceprint import Voiceprint
from earwise.session.options import RequestOptions
from earwise_common.results import Segment
from earwise_common.transcripts import Transcript
from earwise_service.sessions.admission import Admission
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.session import Session


class Transcription:
    def __init__(self, recording: Recording, session: Session, admission: Admission) -> None:
        self.recording, self.session, self._admission = recording, session, admission
        self._segments: list[Segment] = []
        self._warnings = session.warnings

    @property
    def transcript(self) -> Transcript:
        """The transcript so far."""
        warnings = [*self.recording.warnings, *self._warnings]
        return Transcript(self.recording.seconds, self._segments, warnings)

    async def steps(self) -> AsyncIterator[list[Segment]]:
        """Yield a list of finals, which is often empty, for about every second of audio."""
        async for segments in self.session.decode_file(self.recording):
            self._segments += segments
            yield segments
            if self.session.duration < self.recording.seconds:
                self._admission.check_grace()
        self._warnings = await self.session.conclude(self.recording.id)

    async def complete(self, is_abandoned: Callable[[], Awaitable[bool]]) -> Transcript:
        async for _ in self.steps():
            if await is_abandoned():
                raise ClientDisconnect
        return self.transcript


@asynccontextmanager
async def transcribing(
    sessions: SessionFactory,
    file: IO[bytes],
    options: RequestOptions,
    references: Mapping[str, Voiceprint] | None = None,
) -> AsyncIterator[Transcription]:
    """A bad file is refused before a profile is created for it, and before any of it is learnt."""
    longest = 3600 * sessions.settings.max_upload_hours
    options = options.for_file()
    with sessions.forks.for_upload() as decoders:
        decode = options.file_decoder(decoders)
        recording = await asyncio.to_thread(Recording, file, decode, longest)
        recording_id = recording.id if options.profiles else None
        async with sessions.open(
            options, live=False, recording_id=recording_id, references=references
        ) as session:
            yield Transcription(recording, session, sessions.admission)
