"""`WS /v1/stream`."""

import contextlib

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from earwise.errors import EarwiseError
from earwise.request.options import RequestOptions
from earwise_service.errors import MessageError, close_code
from earwise_service.messages import (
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
from earwise_service.recognition import Recognition, Results
from earwise_service.routes.access import admit
from earwise_service.routes.line import Line
from earwise_service.routes.paths import query_of

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    line = Line(socket)
    # Accept first: browsers cannot read the reason for a refused handshake.
    await line.accept()
    with contextlib.suppress(WebSocketDisconnect):
        try:
            await _serve(socket, line)
        except EarwiseError as error:
            await line.send(ErrorMessage.of(error).model_dump_json())
            await line.close(close_code(error))
        else:
            await line.close()


async def _serve(socket: WebSocket, line: Line) -> None:
    recogniser = await admit(socket)
    options = RequestOptions.parse(query_of(socket))
    raw = options.encoding != "auto"
    with recogniser.door.place("native"):
        async with recogniser.open(options) as recognition:
            ready = Ready(
                model=recogniser.pool.info.name,
                model_id=recogniser.pool.info.id,
                encoding=options.encoding,
                sample_rate=options.sample_rate if raw else None,
                channels=options.channels if raw else None,
                speaker=options.speaker,
                passes=options.passes,
                warnings=recognition.warnings,
            )
            await _Conversation(line, recognition).run(ready)


class _Conversation:
    def __init__(self, line: Line, recognition: Recognition) -> None:
        self._line, self._recognition = line, recognition
        self._has_warned = False
        self._losses_told = 0

    async def run(self, ready: Ready) -> None:
        await self._send(ready)
        async with self._recognition.saving_last_words(self._relay):
            while await self._take(await self._line.receive()):
                await self._warn_of_store()
            await self._relay(self._recognition.finish())
        if doubt := self._recognition.doubt:
            await self._send(WarningMessage(code=doubt.code, message=str(doubt)))
        if error := await self._recognition.store():
            raise error
        await self._send(Acknowledgement(type="done"))

    async def _take(self, message: bytes | str) -> bool:
        """Return False once the client has ended its audio."""
        if isinstance(message, bytes):
            await self._relay(self._recognition.push(message))
            return True
        try:
            match parse_control(message):
                case End():
                    return False
                case Flush():
                    await self._relay(self._recognition.flush())
                    await self._send(Acknowledgement(type="flushed"))
                case Correct() as truth:
                    await self._correct(truth)
        except MessageError as error:
            await self._send(ErrorMessage.of(error))
        return True

    async def _correct(self, truth: Correct) -> None:
        """Whatever stops a correction, recognition can go on."""
        try:
            lesson = await self._recognition.correct(truth.id, truth.text)
        except EarwiseError as error:
            await self._send(ErrorMessage.of(error, id=truth.id))
        else:
            await self._send(Corrected.of(lesson))

    async def _warn_of_store(self) -> None:
        problem = self._recognition.store_problem
        if problem and not self._has_warned:
            await self._send(WarningMessage(code=problem.code, message=str(problem)))
        self._has_warned = problem is not None

    async def _relay(self, results: Results) -> None:
        async for result in results:
            await self._send(result_message(result))
        for loss in self._recognition.unheard[self._losses_told :]:
            self._losses_told += 1
            await self._send(WarningMessage(code="unheard_audio", message=loss))

    async def _send(self, message: BaseModel) -> None:
        await self._line.send(message.model_dump_json())
