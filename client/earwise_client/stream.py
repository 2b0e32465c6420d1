"""`WS /v1/stream`, with the methods of the library's stream."""

import contextlib
import json
from typing import Any, Self

from websockets import ConnectionClosed
from websockets.sync.client import ClientConnection

from earwise_client.replies import ServiceError, read
from earwise_common.results import Partial, Segment
from earwise_common.samples import Audio, as_bytes

_FRAME_BYTES = 2**16


class ClientStream:
    """One caller's audio, from `Client.stream`. Use it from one thread at a time.

    Results that came before an error are not lost: they are in `pending`.
    """

    def __init__(self, socket: ClientConnection, encoding: str) -> None:
        self._socket, self._encoding = socket, encoding
        self.pending: list[Partial | Segment] = []
        self.warnings: list[str] = []
        self.warnings += self._until("ready")["warnings"]

    def feed(self, audio: Audio) -> list[Partial | Segment]:
        """Send audio, and return the results that have come so far, without waiting for more."""
        data = as_bytes(audio, self._encoding)
        for start in range(0, len(data), _FRAME_BYTES):
            self._send(data[start : start + _FRAME_BYTES])
        with contextlib.suppress(TimeoutError):
            while True:
                self._receive(timeout=0)
        results, self.pending = self.pending, []
        return results

    def flush(self) -> list[Segment]:
        """Wait for the finals of all audio so far. The stream can go on."""
        return self._await_finals("flush", "flushed")

    def end(self) -> list[Segment]:
        """Wait for the last finals, and until the profile is stored."""
        return self._await_finals("end", "done")

    def correct(self, segment_id: str, text: str) -> list[str]:
        """Give the true text of a recent segment, and return the new words."""
        self._send(json.dumps({"type": "correct", "id": segment_id, "text": text}))
        return list(self._until("corrected")["learnt"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def _await_finals(self, command: str, answer: str) -> list[Segment]:
        self._send(json.dumps({"type": command}))
        try:
            self._until(answer)
        except ServiceError as error:
            if error.code not in ("store_unavailable", "bad_profile"):
                raise
            self.warnings.append(str(error))  # only storing failed; every final has arrived
        results, self.pending = self.pending, []
        return [result for result in results if isinstance(result, Segment)]

    def _send(self, message: bytes | str) -> None:
        with contextlib.suppress(ConnectionClosed):  # reading will tell why
            self._socket.send(message)

    def _until(self, kind: str) -> dict[str, Any]:
        while (message := self._receive())["type"] != kind:
            pass
        return message

    def _receive(self, timeout: float | None = None) -> dict[str, Any]:
        try:
            message: dict[str, Any] = json.loads(self._socket.recv(timeout))
        except ConnectionClosed as error:
            raise ServiceError(f"the stream is closed: {error}") from error
        match message["type"]:
            case "partial":
                self.pending.append(read(Partial, message))
            case "final":
                self.pending.append(read(Segment, message))
            case "warning":
                self.warnings.append(message["message"])
            case "error":
                raise ServiceError(message["message"], message["code"])
        return message
