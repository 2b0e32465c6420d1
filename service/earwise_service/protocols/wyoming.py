"""Wyoming, for Home Assistant: plain TCP, with one transcript for each run of audio."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any, ClassVar, Literal

from pydantic import BaseModel
from wyoming.asr import Transcript
from wyoming.error import Error
from wyoming.event import Eventable, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Info
from wyoming.ping import Pong

from earwise.base.errors import AudioError, EarwiseError
from earwise.interface.results import Final
from earwise.whisper.languages import ENGLISH
from earwise_common.results import Segment
from earwise_common.spacing import join
from earwise_service.base.errors import EngineError, NotReadyError, StoppingError
from earwise_service.engines.protocol import ModelInfo
from earwise_service.protocols.query_reader import QueryReader, TranslatedOptions, read_language
from earwise_service.protocols.segments import main_language
from earwise_service.protocols.wyoming_events import Event, read_event
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.session import Results, Session

_AUDIO = ("audio-start", "audio-chunk")


class _Transcribe(BaseModel):
    language: str | None = None
    context: dict[str, Any] | None = None
    transcript_names: list[str] | None = None
    transcript_terms: list[str] | None = None


class _Options(TranslatedOptions):
    shows_partials: ClassVar[bool] = False


class _Format(BaseModel):
    rate: int
    width: Literal[2]
    channels: int


async def serve(
    sessions: SessionFactory, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    connection = _Connection(sessions, reader, writer)
    gone = contextlib.suppress(asyncio.IncompleteReadError, OSError, EarwiseError)
    with contextlib.closing(writer), gone:
        try:
            await connection.run()
        except EarwiseError as error:
            # Then close: older clients ignore errors, and would wait on for a transcript.
            await connection.send(Error(str(error), error.code))


class _Connection:
    def __init__(
        self, sessions: SessionFactory, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._sessions, self._reader, self._writer = sessions, reader, writer
        self._expiry = sessions.admission.new_expiry()

    async def run(self) -> None:
        requested = _Transcribe()
        while True:
            async with self._sessions.admission.listening(self._expiry):
                event = await read_event(self._reader)
            if event.kind == "transcribe":
                requested = event.fields(_Transcribe)
                requested.language = read_language([requested.language or ""])
            elif event.kind in _AUDIO:
                with self._sessions.admission.slot("wyoming"):
                    await self._transcribe(requested, event)
                requested = _Transcribe()
            elif event.kind == "audio-stop":
                await self.send(
                    Transcript("", language=main_language([], requested.language or ENGLISH))
                )
            else:
                await self._answer(event)

    async def send(self, message: Eventable) -> None:
        async with self._sessions.admission.waiting():
            await async_write_event(message.event(), self._writer)

    async def _transcribe(self, requested: _Transcribe, event: Event) -> None:
        """After an error, the words so far are still sent, with a warning that they are not all."""
        format_, finals = event.fields(_Format), list[Segment]()

        async def collect(results: Results) -> None:
            async for result in results:
                finals.extend([result.segment] if isinstance(result, Final) else [])

        async with self._sessions.open(self._options(requested, format_)) as session:
            try:
                await self._listen(session, event, collect)
            except EarwiseError as error:
                lacks_engine = isinstance(error, EngineError | NotReadyError)
                if isinstance(error, StoppingError) or not lacks_engine:
                    await collect(session.flush())
                if finals:
                    warnings = [f"the utterance was cut short: {error}", *await session.conclude()]
                    await self.send(_transcript(requested, finals, warnings))
                raise
            warnings = await session.conclude()
        await self.send(_transcript(requested, finals, warnings))

    async def _listen(
        self, session: Session, event: Event, collect: Callable[[Results], Awaitable[None]]
    ) -> None:
        """Half a command could do harm, so a stop waits for the rest instead of cutting it off."""
        admission, format_ = self._sessions.admission, event.fields(_Format)
        while event.kind != "audio-stop":
            if event.kind not in _AUDIO:
                await self._answer(event)
            elif event.fields(_Format) != format_:
                raise AudioError("the audio's format changed before audio-stop")
            else:
                await collect(session.push(event.payload))
            async with admission.finishing(self._expiry):
                event = await read_event(self._reader)
        await collect(session.finish())

    def _options(self, requested: _Transcribe, format_: _Format) -> _Options:
        reader = QueryReader([])
        return _Options.read(
            reader,
            language=requested.language,
            speaker=(requested.context or {}).get(
                "speaker", self._sessions.settings.wyoming_speaker
            ),
            boost=reader.boosts(
                [*(requested.transcript_names or ()), *(requested.transcript_terms or ())]
            ),
            sample_rate=format_.rate,
            channels=format_.channels,
        )

    async def _answer(self, event: Event) -> None:
        """Events that are not known are dropped, as the protocol asks."""
        if event.kind == "describe":
            await self.send(_info(self._sessions.pool.info))
        elif event.kind == "ping":
            await self.send(Pong(event.data.get("text")))


def _transcript(requested: _Transcribe, finals: list[Segment], warnings: list[str]) -> Transcript:
    context = (requested.context or {}) | ({"warnings": warnings} if warnings else {})
    language = main_language(finals, requested.language or ENGLISH)
    return Transcript(join(final.text for final in finals), context or None, language)


def _info(served: ModelInfo) -> Info:
    about: dict[str, Any] = {
        "attribution": Attribution("Earwise", ""),
        "installed": True,
        "description": "Speech recognition that learns each speaker",
        "version": version("earwise"),
    }
    model = AsrModel(served.name, **about, languages=list(served.languages))
    return Info(asr=[AsrProgram("earwise", **about, models=[model])])
