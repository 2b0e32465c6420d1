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
from earwise.session.options import RequestOptions
from earwise_service.base.errors import close_code
from earwise_service.engines.protocol import ModelInfo
from earwise_service.protocols.deepgram import shapes
from earwise_service.protocols.deepgram.live_channel import LiveChannel, Wanted
from earwise_service.protocols.deepgram.options import translate
from earwise_service.protocols.deepgram.opus import OpusFraming
from earwise_service.protocols.deepgram.prerecorded import error_reply
from earwise_service.protocols.query_reader import QueryReader
from earwise_service.routes.access import admit
from earwise_service.routes.client_socket import ClientSocket
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import Failure, warning_headers
from earwise_service.sessions.session import Results, Session

# An empty message is the older way to close. Browsers also send one by accident, but then go on.
_CLOSING_SECONDS = 1.0

router = APIRouter()


class _Control(BaseModel):
    type: Literal["KeepAlive", "Finalize", "CloseStream", "Configure"]
    keyterms: list[str] | None = None
    features: dict[str, bool] | None = None


@router.websocket("/v1/listen")
async def listen(socket: WebSocket) -> None:
    client, handler = ClientSocket(socket), None
    with client, contextlib.suppress(WebSocketDisconnect):
        try:
            sessions, reader = await admit(socket), QueryReader(query_of(socket))
            flags = reader.flag("interim_results"), reader.flag("vad_events")
            endpoints = reader.peek("endpointing").lower() != "false"
            wanted = Wanted(*flags, reader.number("utterance_end_ms"), endpoints)
            framing, options = _framing(reader), translate(reader)
            with sessions.admission.slot("deepgram"):
                async with sessions.open(options) as session:
                    handler = _Handler(
                        client, session, sessions.pool.info, wanted, options, framing
                    )
                    await handler.run()
        except EarwiseError as error:
            if handler is None:
                await socket.send_denial_response(error_reply(Failure.of(error)))
            else:
                await handler.send("Error", variant=error.code, description=str(error))
                await client.close(close_code(error), str(error))
        else:
            await client.close()


def _framing(reader: QueryReader) -> OpusFraming | None:
    if reader.peek("encoding") != "opus":
        return None
    return OpusFraming(channels=2 if reader.peek("channels") == "2" else 1)


class _Handler:
    def __init__(
        self,
        client: ClientSocket,
        session: Session,
        model: ModelInfo,
        wanted: Wanted,
        options: RequestOptions,
        framing: OpusFraming | None,
    ) -> None:
        self._client, self._session, self._wanted = client, session, wanted
        self._options, self._framing = options, framing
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
        if message == b"":
            return await self._client.sends_within(_CLOSING_SECONDS)
        if isinstance(message, bytes):
            self._digest.update(message)
            audio = self._framing.contain(message) if self._framing else message
            await self._relay(self._session.push(audio, self._client.more_audio))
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
            await self._configure(control.keyterms, control.features or {})
        return control.type != "CloseStream"

    async def _finalize(self) -> None:
        """Always answer, even with no words, because voice agents wait for the answer."""
        finals = [final async for final in self._session.flush() if isinstance(final, Final)]
        for number, channel in enumerate(self._channels):
            own = [final for final in finals if (final.segment.channel or 0) == number]
            await channel.send_finals(own, self._session.duration, from_finalize=True)

    async def _configure(self, keyterms: list[str] | None, features: dict[str, bool]) -> None:
        """Keyterms can change in mid-stream, but features cannot."""
        punctuate, digits = self._options.punctuate, self._options.digits
        now = {"punctuate": punctuate, "numerals": digits, "smart_format": punctuate and digits}
        changed = [name[:40] for name, is_on in features.items() if is_on != now.get(name, False)]
        warnings = [f"features: {', '.join(changed)} cannot change in a stream"] if changed else []
        if keyterms is None and changed:
            await self._refuse("CONFIGURE_FEATURES_NOT_SUPPORTED", warnings[0])
        elif keyterms is None:
            await self.send("ConfigureSuccess", request_id=self._id, warnings=[])
        elif len(keyterms) > MOST_BOOSTED:
            why = f"at most {MOST_BOOSTED} keyterms"
            await self._refuse("CONFIGURE_KEYTERM_LIMIT_EXCEEDED", why)
        else:
            warnings += await self._session.boost(keyterms)
            fields = {"keyterms": keyterms, "warnings": warnings}
            await self.send("ConfigureSuccess", request_id=self._id, **fields)

    async def _refuse(self, code: str, why: str) -> None:
        await self.send("ConfigureFailure", request_id=self._id, code=code, description=why)

    async def _relay(self, results: Results) -> None:
        async for result in results:
            shown = result.segment if isinstance(result, Final) else result
            await self._channels[shown.channel or 0].relay(result)
