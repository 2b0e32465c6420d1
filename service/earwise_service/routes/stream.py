"""`WS /v1/stream`."""

import contextlib

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from earwise.base.errors import EarwiseError
from earwise.session.options import RequestOptions
from earwise_service.base.errors import MessageError, close_code
from earwise_service.base.messages import (
    Acknowledgement,
    Correct,
    Corrected,
    End,
    ErrorMessage,
    Flush,
    Ready,
    WarningMessage,
    parse_control,
    result_message,
)
from earwise_service.routes.access import admit
from earwise_service.routes.client_socket import ClientSocket
from earwise_service.routes.paths import query_of
from earwise_service.sessions.session import Results, Session

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    client = ClientSocket(socket)
    # Accept first: browsers cannot read the reason for a refused handshake.
    await client.accept()
    with client, contextlib.suppress(WebSocketDisconnect):
        try:
            await _serve(socket, client)
        except EarwiseError as error:
            await client.send(ErrorMessage.of(error).model_dump_json())
            await client.close(close_code(error))
        else:
            await client.close()


async def _serve(socket: WebSocket, client: ClientSocket) -> None:
    sessions = await admit(socket)
    options = RequestOptions.parse(query_of(socket))
    raw = options.encoding != "auto"
    with sessions.admission.slot("native"):
        async with sessions.open(options) as session:
            ready = Ready(
                model=sessions.pool.info.name,
                model_id=sessions.pool.info.id,
                encoding=options.encoding,
                sample_rate=options.sample_rate if raw else None,
                channels=options.channels if raw else None,
                speaker=options.speaker,
                passes=options.passes,
                warnings=session.warnings,
            )
            await _Handler(client, session).run(ready)


class _Handler:
    def __init__(self, client: ClientSocket, session: Session) -> None:
        self._client, self._session = client, session
        self._has_warned = self._has_named_language = False
        self._warnings_sent = 0

    async def run(self, ready: Ready) -> None:
        await self._send(ready)
        async with self._session.finalising_on_error(self._relay):
            while await self._handle(await self._client.receive()):
                await self._warn_of_store_problem()
            await self._relay(self._session.finish())
        if format_problem := self._session.format_problem:
            await self._send(WarningMessage(code=format_problem.code, message=str(format_problem)))
        if error := await self._session.store():
            raise error
        await self._send(Acknowledgement(type="done"))

    async def _handle(self, message: bytes | str) -> bool:
        """Return False once the client has ended its audio."""
        if isinstance(message, bytes):
            await self._relay(self._session.push(message, self._client.more_audio))
            return True
        try:
            match parse_control(message):
                case End():
                    return False
                case Flush():
                    await self._relay(self._session.flush())
                    await self._send(Acknowledgement(type="flushed"))
                case Correct() as correction:
                    await self._correct(correction)
        except MessageError as error:
            await self._send(ErrorMessage.of(error))
        return True

    async def _correct(self, correction: Correct) -> None:
        """A failed correction is reported, and the stream continues."""
        try:
            update = await self._session.correct(correction.id, correction.text)
        except EarwiseError as error:
            await self._send(ErrorMessage.of(error, id=correction.id))
        else:
            await self._send(Corrected.of(update))

    async def _warn_of_store_problem(self) -> None:
        problem = self._session.store_problem
        if problem and not self._has_warned:
            await self._send(WarningMessage(code=problem.code, message=str(problem)))
        self._has_warned = problem is not None

    async def _relay(self, results: Results) -> None:
        async for result in results:
            await self._send(result_message(result))
        if not self._has_named_language and (problem := self._session.language_warning):
            self._has_named_language = True
            await self._send(WarningMessage(code="other_language", message=problem))
        for warning in self._session.audio_warnings[self._warnings_sent :]:
            self._warnings_sent += 1
            await self._send(WarningMessage(code="unheard_audio", message=warning))

    async def _send(self, message: BaseModel) -> None:
        await self._client.send(message.model_dump_json())
