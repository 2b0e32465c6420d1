"""A client's WebSocket, with a timeout on every operation."""

import contextlib
from collections.abc import Mapping

from fastapi import WebSocket, WebSocketDisconnect

from earwise.base.errors import EarwiseError
from earwise_service.routes.access import SUBPROTOCOLS
from earwise_service.sessions.admission import Admission

_LONGEST_REASON = 123


class ClientSocket:
    """Messages are taken one at a time, so TCP holds a fast sender back and nothing queues here."""

    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket
        self._admission: Admission = socket.app.state.sessions.admission

    async def accept(self, headers: Mapping[str, str] = {}) -> None:
        offered = (name for name in SUBPROTOCOLS if name in self._socket.scope["subprotocols"])
        encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
        await self._socket.accept(next(offered, None), encoded)

    async def receive(self) -> bytes | str:
        async with self._admission.listening():
            message = await self._socket.receive()
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        return audio if (audio := message.get("bytes")) is not None else str(message["text"])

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
