"""A client's WebSocket, with a timeout on every operation."""

import asyncio
import contextlib
from collections.abc import Mapping
from typing import Self

from fastapi import WebSocket, WebSocketDisconnect

from earwise.base.errors import EarwiseError
from earwise.base.units import Seconds
from earwise_service.routes.access import SUBPROTOCOLS
from earwise_service.routes.read_ahead import Message, ReadAhead
from earwise_service.sessions.factory import SessionFactory

_LONGEST_REASON = 123
# Over two hours of 16-bit audio at 16 kHz.
_MOST_AHEAD_MB = 256


class ClientSocket:
    """Nothing is read before the first `receive`, so a client that is refused takes no room."""

    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket
        sessions: SessionFactory = socket.app.state.sessions
        self._admission, self._expiry = sessions.admission, sessions.admission.new_expiry()
        self._most_ahead = round(min(_MOST_AHEAD_MB, sessions.settings.max_upload_mb) * 2**20)
        self._ahead: ReadAhead | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._ahead:
            self._ahead.close()

    async def accept(self, headers: Mapping[str, str] = {}) -> None:
        offered = (name for name in SUBPROTOCOLS if name in self._socket.scope["subprotocols"])
        encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
        await self._socket.accept(next(offered, None), encoded)

    async def receive(self) -> bytes | str:
        async with self._admission.listening(self._expiry):
            await self._messages.wait()
        if (message := await self._messages.take()) is None:
            raise WebSocketDisconnect
        return message

    async def more_audio(self) -> None:
        await self._messages.wait_for_audio()

    async def sends_within(self, seconds: Seconds) -> bool:
        try:
            await asyncio.wait_for(self._messages.wait(), seconds)
        except TimeoutError:
            return False
        return True

    async def send(self, text: str) -> None:
        """A client that has stopped reading counts as disconnected."""
        try:
            async with self._admission.waiting():
                await self._socket.send_text(text)
        except EarwiseError:
            raise WebSocketDisconnect from None

    async def close(self, code: int = 1000, reason: str = "") -> None:
        reason = reason.encode(errors="replace")[:_LONGEST_REASON].decode(errors="ignore")
        with contextlib.suppress(EarwiseError):
            async with self._admission.waiting():
                await self._socket.close(code, reason)

    @property
    def _messages(self) -> ReadAhead:
        self._ahead = self._ahead or ReadAhead(self._read, self._most_ahead)
        return self._ahead

    async def _read(self) -> Message:
        message = await self._socket.receive()
        if message["type"] == "websocket.disconnect":
            return None
        return audio if (audio := message.get("bytes")) is not None else str(message["text"])
