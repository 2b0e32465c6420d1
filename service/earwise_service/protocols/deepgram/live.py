"""`WS /v1/listen`."""

import contextlib
import hashlib
import json
import uuid
from typing import Literal

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ValidationError

from earwise.base.errors import EarwiseError, explain
from earwise.interface.results import Final
from earwise.profile.terms import MOST_BOOSTED
from earwise_service.base.errors import close_code
from earwise_service.engines.protocol import ModelInfo
from earwise_service.protocols.deepgram import shapes
from earwise_service.protocols.deepgram.live_channel import LiveChannel, Wanted
from earwise_service.protocols.deepgram.options import translate
from earwise_service.protocols.deepgram.prerecorded import error_reply
from earwise_service.protocols.query_reader import QueryReader
from earwise_service.routes.access import admit
from earwise_service.routes.client_socket import ClientSocket
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import Failure, warning_headers
from earwise_service.sessions.session import Results, Session

router = APIRouter()


class _Control(BaseModel):
    type: Literal["KeepAlive", "Finalize", "CloseStream", "Configure"]
    keyterms: list[str] | None = None


@router.websocket("/v1/listen")
async def listen(socket: WebSocket) -> None:
    client, handler = ClientSocket(socket), None
    with contextlib.suppress(WebSocketDisconnect):
        try:
            sessions, reader = await admit(socket), QueryReader(query_of(socket))
            flags = reader.flag("interim_results"), reader.flag("vad_events")
            wanted = Wanted(*flags, reader.number("utterance_end_ms"))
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
        self, client: ClientSocket, session: Session, model: ModelInfo, wanted: Wanted
    ) -> None:
        self._client, self._session, self._wanted = client, session, wanted
        self._id, self._digest = str(uuid.uuid4()), hashlib.sha256()
        self._metadata = {
            "request_id": self._id,
            "model_uuid": shapes.model_uuid(model),
            "model_info": shapes.model_info(model),
        }
        self._speakers, self._open_channels = shapes.Speakers(), list[LiveChannel]()

    @property
    def _channels(self) -> list[LiveChannel]:
        """A container tells how many it has only as it is decoded."""
        channels, count = self._open_channels, self._session.channels
        shared = self.send, self._wanted, self._metadata, self._speakers
        channels += [LiveChannel([n, count], *shared) for n in range(len(channels), count)]
        for channel in channels:
            channel.index[1] = count
        return channels

    async def run(self) -> None:
        session = self._session
        await self._client.accept({"dg-request-id": self._id} | warning_headers(session.warnings))
        async with session.finalising_on_error(self._relay):
            while await self._handle(await self._client.receive()):
                pass
            await self._relay(session.finish())
        warnings, sha256 = await session.conclude(), self._digest.hexdigest()
        summary = shapes.summary(self._id, sha256, session.duration, session.channels, warnings)
        await self.send("Metadata", **summary)

    async def send(self, kind: str, **fields: object) -> None:
        await self._client.send(json.dumps({"type": kind, **fields}))

    async def _handle(self, message: bytes | str) -> bool:
        if isinstance(message, bytes):
            self._digest.update(message)
            await self._relay(self._session.push(message))
            for channel in self._channels:
                await channel.end_utterance(self._session.duration)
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
        for number, channel in enumerate(self._channels):
            own = [final for final in finals if (final.segment.channel or 0) == number]
            await channel.send_finals(own, self._session.duration, from_finalize=True)

    async def _configure(self, keyterms: list[str] | None) -> None:
        if keyterms and len(keyterms) > MOST_BOOSTED:
            code, why = "CONFIGURE_KEYTERM_LIMIT_EXCEEDED", f"at most {MOST_BOOSTED} keyterms"
            await self.send("ConfigureFailure", request_id=self._id, code=code, description=why)
            return
        warnings = [] if keyterms is None else await self._session.boost(keyterms)
        await self.send("ConfigureSuccess", request_id=self._id, warnings=warnings)

    async def _relay(self, results: Results) -> None:
        async for result in results:
            shown = result.segment if isinstance(result, Final) else result
            await self._channels[shown.channel or 0].relay(result)
