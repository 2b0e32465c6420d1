"""`WS /v1/stream`."""

import contextlib
from collections.abc import AsyncIterator
from http import HTTPStatus

from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status
from pydantic import BaseModel

from earwise.audio.live import LiveDecoder
from earwise.errors import AudioError, EarwiseError
from earwise.results import Result
from earwise_service.errors import MessageError, status_of
from earwise_service.messages import (
    Acknowledgement,
    Correct,
    Corrected,
    End,
    ErrorMessage,
    Flush,
    Ready,
    parse_control,
    result_message,
)
from earwise_service.options import RequestOptions
from earwise_service.recognition import Recognition
from earwise_service.routes.access import admit

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(socket: WebSocket) -> None:
    # Accept first: browsers cannot read the reason for a refused handshake.
    await socket.accept()
    with contextlib.suppress(WebSocketDisconnect):
        try:
            await _serve(socket)
        except EarwiseError as error:
            await socket.send_text(ErrorMessage.of(error).model_dump_json())
            await socket.close(_close_code(status_of(error)))
        else:
            await socket.close()


async def _serve(socket: WebSocket) -> None:
    recogniser = await admit(socket)
    options = RequestOptions.parse(socket.query_params.multi_items())
    raw = options.encoding != "auto"
    async with recogniser.open(options, live=True) as recognition:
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
        with contextlib.closing(options.open_decoder()) as decoder:
            await _Conversation(socket, decoder, recognition).run(ready)


class _Conversation:
    """Takes one message at a time, so a fast sender is held back by TCP and nothing queues here."""

    def __init__(self, socket: WebSocket, decoder: LiveDecoder, recognition: Recognition) -> None:
        self._socket, self._decoder, self._recognition = socket, decoder, recognition

    async def run(self, ready: Ready) -> None:
        await self._send(ready)
        try:
            while await self._take_message():
                pass
            await self._relay(self._recognition.feed(self._decoder.finish()))
        except AudioError:
            # The words before the fault are not lost.
            await self._relay(self._recognition.flush())
            raise
        await self._relay(self._recognition.flush())
        if error := await self._recognition.store():
            raise error
        await self._send(Acknowledgement(type="done"))

    async def _take_message(self) -> bool:
        """Return False once the client has ended its audio."""
        message = await self._socket.receive()
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        if (audio := message.get("bytes")) is not None:
            await self._relay(self._recognition.feed(self._decoder.push(audio)))
            return True
        try:
            match parse_control(message["text"]):
                case End():
                    return False
                case Flush():
                    await self._relay(self._recognition.feed(self._decoder.flush()))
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
            await self._send(ErrorMessage.of(error))
        else:
            await self._send(Corrected.of(lesson))

    async def _relay(self, results: AsyncIterator[Result]) -> None:
        async for result in results:
            await self._send(result_message(result))

    async def _send(self, message: BaseModel) -> None:
        await self._socket.send_text(message.model_dump_json())


def _close_code(http_status: HTTPStatus) -> int:
    if http_status == HTTPStatus.SERVICE_UNAVAILABLE:
        return status.WS_1013_TRY_AGAIN_LATER
    if http_status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return status.WS_1011_INTERNAL_ERROR
    return status.WS_1008_POLICY_VIOLATION
