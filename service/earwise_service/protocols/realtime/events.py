"""The framing of the events that pass in both directions."""

import base64
import json
import uuid
from collections.abc import Iterable
from http import HTTPStatus
from typing import Self

from fastapi import WebSocket
from pydantic import BaseModel, ValidationError

from earwise.base.errors import AudioError, EarwiseError, explain
from earwise_service.base.errors import MessageError, status_of
from earwise_service.protocols.realtime.settings import Json
from earwise_service.routes.client_socket import ClientSocket


class ClientEvent(BaseModel):
    type: str
    event_id: str | None = None
    audio: str | None = None
    session: Json | None = None

    @classmethod
    def parse(cls, message: bytes | str) -> Self:
        if isinstance(message, bytes):
            raise MessageError("expected JSON text; audio goes in input_audio_buffer.append")
        try:
            return cls.model_validate_json(message)
        except ValidationError as error:
            raise MessageError(explain(error)) from error

    def decoded_audio(self) -> bytes:
        if self.audio is None:
            raise MessageError("audio: it is missing")
        try:
            return base64.b64decode(self.audio, validate=True)
        except ValueError:
            raise AudioError("audio: it is not base64") from None


class ServerEvents:
    def __init__(self, client: ClientSocket, socket: WebSocket) -> None:
        self._client = client
        self.is_beta = (
            "realtime=v1" in socket.headers.get("openai-beta", "")
            or "openai-beta.realtime-v1" in socket.scope["subprotocols"]
        )
        """Whether the client asked for the beta API, which has other names and layouts."""
        self._reported: set[str] = set()

    async def send(self, kind: str, **fields: object) -> None:
        await self._client.send(json.dumps({"type": kind, "event_id": new_id("event"), **fields}))

    async def send_error(self, error: EarwiseError, caused_by: str | None) -> None:
        await self.send("error", error={**error_fields(error), "event_id": caused_by})

    def warnings(self, warnings: Iterable[str], *, again: bool = False) -> Json:
        """Return those not yet reported as a field, as the API has no event for a warning."""
        if again:
            self._reported.clear()
        new = [warning for warning in warnings if warning not in self._reported]
        self._reported.update(new)
        return {"warnings": new} if new else {}


def new_id(prefix: str) -> str:
    return f"{prefix}_{uuid.uuid4().hex[:24]}"


def error_fields(error: EarwiseError) -> Json:
    is_callers = status_of(error) < HTTPStatus.INTERNAL_SERVER_ERROR
    kind = "invalid_request_error" if is_callers else "server_error"
    return {"type": kind, "code": error.code, "message": str(error)}
