"""The Vosk server's WebSocket. Clients block on one reply to each frame, so there is just one."""

import asyncio
import contextlib
import json
import math
from functools import reduce
from itertools import groupby
from typing import Any, ClassVar

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ConfigDict, ValidationError

from earwise.base.errors import EarwiseError, explain
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Voiceprint
from earwise.interface.results import Final
from earwise_common.spacing import join
from earwise_service.base.errors import MessageError, NotReadyError, close_code
from earwise_service.protocols.query_reader import QueryReader, TranslatedOptions, read_language
from earwise_service.routes.access import admit_with, carried_key
from earwise_service.routes.client_socket import ClientSocket
from earwise_service.routes.paths import query_of
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.session import Results, Session

Json = dict[str, Any]

_USUAL_RATE = 8000
_UNKNOWN = "[unk]"
_PATIENCE_SECONDS, _POLL_SECONDS = 10.0, 0.1

router = APIRouter()


class _Config(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)

    sample_rate: float | None = None
    words: Any = True
    max_alternatives: int = 0
    phrase_list: list[str] | None = None
    spk: bool = False


class _Command(BaseModel):
    config: _Config | None = None
    eof: Any = None
    reset: Any = None


class _Options(TranslatedOptions):
    phrases_in_any_order: ClassVar[bool] = True


class _OptionsWithVectors(_Options):
    reports_voiceprints: ClassVar[bool] = True


@router.websocket("/")
@router.websocket("/vosk")
async def recognise(socket: WebSocket) -> None:
    client = ClientSocket(socket)
    await client.accept()
    with client, contextlib.suppress(WebSocketDisconnect):
        try:
            warnings = await _serve(socket, client)
        except EarwiseError as error:
            # An error object would make some clients throw, or be taken for a result.
            await client.close(close_code(error), str(error))
        else:
            await client.close(reason="; ".join(warnings))


async def _serve(socket: WebSocket, client: ClientSocket) -> list[str]:
    # Telephony clients can be given nothing but an address.
    sessions = admit_with(socket, socket.query_params.get("key") or carried_key(socket))
    await _wait_for_room(sessions)
    with sessions.admission.slot("vosk"):
        settings: Json = {}
        while isinstance(first := _parse(await client.receive()), _Command) and first.config:
            settings |= first.config.model_dump(exclude_unset=True)
        config = _Config(**settings)
        async with sessions.open(options := _options(socket, config)) as session:
            await _Handler(client, session, config, options.reports_voiceprints).run(first)
            return await session.conclude()


async def _wait_for_room(sessions: SessionFactory) -> None:
    """Vosk's own server refuses nobody, so its clients do not back off.

    Jigasi, when it is refused, drops each half second of audio and connects again.
    """
    for _ in range(round(_PATIENCE_SECONDS / _POLL_SECONDS)):
        sessions.admission.check_open()
        with contextlib.suppress(NotReadyError):
            sessions.pool.check_loaded()
            if not sessions.admission.is_full:
                return
        await asyncio.sleep(_POLL_SECONDS)


def _parse(message: bytes | str) -> bytes | _Command:
    if isinstance(message, bytes):
        return message
    try:
        command = _Command.model_validate_json(message)
    except ValidationError as error:
        raise MessageError(explain(error)) from error
    if not (command.config or command.eof or command.reset):
        raise MessageError("expected audio, or JSON with config, reset or eof")
    return command


def _options(socket: WebSocket, config: _Config) -> _Options:
    extra = (config.model_extra or {}).items()
    reader = QueryReader([*query_of(socket), *((n, str(v)) for n, v in extra if v is not None)])
    language = read_language(reader.all("language") + reader.all("lang"))
    in_address = reader.number("sample_rate")
    # Vosk takes the phrases' words in any order, and its clients count on that.
    words = [word for text in config.phrase_list or () for word in text.split() if word != _UNKNOWN]
    kind = _OptionsWithVectors if reader.flag("spk") or config.spk else _Options
    return kind.read(
        reader,
        ["key"],
        language=language,
        sample_rate=round(config.sample_rate or in_address or _USUAL_RATE),
        phrase=list(dict.fromkeys(words)),
        alternatives=max(config.max_alternatives, 0),
        punctuate=False,
        capitalize=False,
        digits=False,
    )


class _Handler:
    def __init__(
        self, client: ClientSocket, session: Session, config: _Config, has_vectors: bool
    ) -> None:
        self._client, self._session, self._config = client, session, config
        self._has_vectors = has_vectors
        self._finals: list[Final] = []
        self._partial = ""

    async def run(self, message: bytes | _Command) -> None:
        async with self._session.finalising_on_error(self._send_finals):
            while await self._handle(message):
                message = _parse(await self._client.receive())

    async def _handle(self, message: bytes | _Command) -> bool:
        if isinstance(message, bytes):
            await self._gather(self._session.push(message))
            await self._send(self._next_turn() if self._finals else {"partial": self._partial})
        elif message.eof:
            await self._send_finals(self._session.finish())
            return False
        elif message.reset:
            await self._send_finals(self._session.flush())
        else:
            self._session.warn("config: ignored after the first audio")
        return True

    async def _send_finals(self, results: Results) -> None:
        await self._gather(results)
        finals, self._finals = self._finals, []
        await self._send(self._final(finals))

    async def _gather(self, results: Results) -> None:
        async for result in results:
            self._partial = "" if isinstance(result, Final) else result.text
            if isinstance(result, Final):
                self._finals.append(result)

    def _next_turn(self) -> Json:
        """Another speaker's finals wait for the next frame, so that a reply has one voice."""
        turn = list(next(groupby(self._finals, lambda final: final.segment.speaker))[1])
        del self._finals[: len(turn)]
        return self._final(turn)

    def _final(self, finals: list[Final]) -> Json:
        """One frame may have held several endpoints. Only the last segment has alternatives."""
        segments = [final.segment for final in finals]
        unknown = _UNKNOWN if _UNKNOWN in " ".join(self._config.phrase_list or ()) else ""
        texts = [segment.text or unknown for segment in segments]
        words = [
            {"word": word.word, "start": word.start, "end": word.end, "conf": word.confidence}
            | ({"speaker": segment.speaker} if segment.speaker else {})
            for segment in segments
            for word in segment.words
        ]
        best: Json = {"text": join(texts)}
        if words and self._config.words:
            best["result"] = words
        if self._config.max_alternatives <= 0:
            return best | self._voice(finals)
        for word in words:
            del word["conf"]
        alternatives = [
            {
                "text": join([*texts[:-1], alternative.text]),
                "confidence": alternative.confidence,
            }
            for last in segments[-1:]
            for alternative in last.alternatives[1:]
        ]
        confidence = segments[-1].confidence if segments else 1.0
        return {"alternatives": [best | {"confidence": confidence}, *alternatives]} | self._voice(
            finals
        )

    def _voice(self, finals: list[Final]) -> Json:
        voice: Json = {}
        if len(speakers := {final.segment.speaker for final in finals}) == 1 and all(speakers):
            voice["speaker"] = speakers.pop()
        heard = reduce(Voiceprint.then, (final.voiceprint for final in finals), NO_VOICEPRINT)
        if self._has_vectors and heard.seconds:
            # As in Vosk, the mean square is 1, and a frame is 10 ms.
            vector = heard.direction * math.sqrt(len(heard.direction))
            voice["spk"] = [round(number, 4) for number in vector.tolist()]
            voice["spk_frames"] = math.ceil(100 * heard.seconds)
        return voice

    async def _send(self, reply: Json) -> None:
        # Clients search for the original's very spacing.
        text = json.dumps(reply, indent=2, separators=(",", " : "), sort_keys=True)
        await self._client.send(text)
