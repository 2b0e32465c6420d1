"""`WS /v1/listen`."""

import contextlib
import hashlib
import json
import uuid
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ValidationError

from earwise.base.errors import EarwiseError, explain
from earwise.base.units import Seconds
from earwise.interface.results import Final
from earwise.profile.terms import MOST_BOOSTED
from earwise_common.results import Partial
from earwise_service.base.errors import close_code
from earwise_service.engines.protocol import ModelInfo
from earwise_service.protocols.deepgram import shapes
from earwise_service.protocols.deepgram.options import translate
from earwise_service.protocols.deepgram.prerecorded import error_reply
from earwise_service.protocols.query_reader import QueryReader
from earwise_service.routes.access import admit
from earwise_service.routes.client_socket import ClientSocket
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import Failure, warning_headers
from earwise_service.sessions.session import Results, Session

_CHANNEL = [0, 1]
# About how long after a word has begun it first shows in a partial.
_PARTIAL_LAG = 0.75

router = APIRouter()


class _Control(BaseModel):
    type: Literal["KeepAlive", "Finalize", "CloseStream", "Configure"]
    keyterms: list[str] | None = None


@dataclass(frozen=True)
class _Wanted:
    """The optional messages that the client asked for."""

    interims: bool
    speech_starts: bool
    utterance_end_ms: int | None


@router.websocket("/v1/listen")
async def listen(socket: WebSocket) -> None:
    client, handler = ClientSocket(socket), None
    with contextlib.suppress(WebSocketDisconnect):
        try:
            sessions, reader = await admit(socket), QueryReader(query_of(socket))
            flags = reader.flag("interim_results"), reader.flag("vad_events")
            wanted = _Wanted(*flags, reader.number("utterance_end_ms"))
            options = translate(reader)
            with sessions.admission.slot("deepgram"):
                async with sessions.open(options) as session:
                    handler = _Handler(client, session, sessions.pool.info, wanted)
                    await handler.run()
        except EarwiseError as error:
            if handler is None:
                await socket.send_denial_response(error_reply(Failure.of(error)))
            else:
                await handler.send("Error", variant=error.code, description=str(error))
                await client.close(close_code(error), str(error))
        else:
            await client.close()


class _Handler:
    def __init__(
        self, client: ClientSocket, session: Session, model: ModelInfo, wanted: _Wanted
    ) -> None:
        self._client, self._session, self._wanted = client, session, wanted
        self._id, self._digest = str(uuid.uuid4()), hashlib.sha256()
        self._metadata = {
            "request_id": self._id,
            "model_uuid": shapes.model_uuid(model),
            "model_info": shapes.model_info(model),
        }
        self._finalised_until: Seconds = 0.0
        self._is_speaking = False
        self._last_word_end: Seconds | None = None

    async def run(self) -> None:
        session = self._session
        await self._client.accept({"dg-request-id": self._id} | warning_headers(session.warnings))
        async with session.finalising_on_error(self._relay):
            while await self._handle(await self._client.receive()):
                pass
            await self._relay(session.finish())
        warnings, sha256 = await session.conclude(), self._digest.hexdigest()
        await self.send("Metadata", **shapes.summary(self._id, sha256, session.duration, warnings))

    async def send(self, kind: str, **fields: object) -> None:
        await self._client.send(json.dumps({"type": kind, **fields}))

    async def _handle(self, message: bytes | str) -> bool:
        if isinstance(message, bytes):
            self._digest.update(message)
            await self._relay(self._session.push(message))
            await self._end_utterance()
            return True
        try:
            control = _Control.model_validate_json(message)
        except ValidationError as error:
            await self.send("Error", variant="SchemaError", description=explain(error))
            return True
        if control.type == "Finalize":
            await self._finalize()
        elif control.type == "Configure":
            await self._configure(control.keyterms)
        return control.type != "CloseStream"

    async def _finalize(self) -> None:
        """Always answer, even with no words, because voice agents wait for the answer."""
        finals = [final async for final in self._session.flush() if isinstance(final, Final)]
        await self._send_finals(finals, self._session.duration, from_finalize=True)

    async def _configure(self, keyterms: list[str] | None) -> None:
        if keyterms and len(keyterms) > MOST_BOOSTED:
            code, why = "CONFIGURE_KEYTERM_LIMIT_EXCEEDED", f"at most {MOST_BOOSTED} keyterms"
            await self.send("ConfigureFailure", request_id=self._id, code=code, description=why)
            return
        warnings = [] if keyterms is None else await self._session.boost(keyterms)
        await self.send("ConfigureSuccess", request_id=self._id, warnings=warnings)

    async def _relay(self, results: Results) -> None:
        async for result in results:
            if isinstance(result, Final):
                await self._start_speech(result.segment.start)
                await self._send_finals([result], result.segment.end)
            else:
                await self._send_partial(result)

    async def _send_partial(self, partial: Partial) -> None:
        if not partial.text:  # it was noise, and agents wait for the end of what has started
            await self._send_finals([], self._finalised_until)
            return
        await self._start_speech(max(partial.end - _PARTIAL_LAG, self._finalised_until))
        if self._wanted.interims:
            await self._results(shapes.alternative([]) | {"transcript": partial.text}, partial.end)

    async def _start_speech(self, time: Seconds) -> None:
        if self._wanted.speech_starts and not self._is_speaking:
            await self.send("SpeechStarted", channel=_CHANNEL, timestamp=round(time, 3))
        self._is_speaking = True

    async def _send_finals(
        self, finals: list[Final], end: Seconds, from_finalize: bool = False
    ) -> None:
        self._is_speaking = bool(finals) and finals[-1].goes_on
        await self._results(
            shapes.alternative([final.segment for final in finals]),
            end,
            is_final=True,
            speech_final=not self._is_speaking,
            from_finalize=from_finalize,
        )
        self._finalised_until = end
        if finals:
            self._last_word_end = finals[-1].segment.end

    async def _end_utterance(self) -> None:
        gap, last = self._wanted.utterance_end_ms, self._last_word_end
        if gap is None or last is None or self._is_speaking:
            return
        if self._session.duration - _PARTIAL_LAG >= last + gap / 1000:
            self._last_word_end = None
            await self.send("UtteranceEnd", channel=_CHANNEL, last_word_end=last)

    async def _results(self, alternative: shapes.Json, end: Seconds, **flags: bool) -> None:
        await self.send(
            "Results",
            channel_index=_CHANNEL,
            start=self._finalised_until,
            duration=round(max(end - self._finalised_until, 0), 3),
            channel={"alternatives": [alternative]},
            metadata=self._metadata,
            **{"is_final": False, "speech_final": False, "from_finalize": False, **flags},
        )
