"""Reads a WebSocket ahead of recognition, so that a fast sender's pings are answered.

A ping waits in the socket behind all the audio that was sent before it, and many clients give up
on a pong after 20 s. So that audio has to be taken out of the socket, and wait here instead.
"""

import asyncio
import contextlib
import struct
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from tempfile import TemporaryFile
from typing import IO

Message = bytes | str | None
"""None means that the client has gone."""

_MOST_MEMORY_BYTES, _MOST_MEMORY_MESSAGES = 2**19, 1024
_HEADER = struct.Struct("?I")  # whether it is text, and its length


class ReadAhead:
    """A queue in three parts, oldest first: memory, a file, and one message that neither took.

    While there is such a message, nothing more is read, and TCP holds the sender back.
    """

    def __init__(self, receive: Callable[[], Awaitable[Message]], most_bytes: int) -> None:
        self._memory, self._memory_bytes = deque[bytes | str](), 0
        self._file, self._in_file = _MessageFile(most_bytes), 0
        self._overflow = asyncio.Queue[Message]()
        self._arrived = asyncio.Event()
        self._reader = asyncio.create_task(self._read(receive))
        self._reader.add_done_callback(lambda _: self._arrived.set())

    async def wait(self) -> None:
        """Return once there is a message to take. It is safe to cancel this."""
        while not (self._memory or self._in_file or self._overflow.qsize()):
            if self._reader.done():
                self._reader.result()  # raises if reading has failed
                return
            self._arrived.clear()
            await self._arrived.wait()

    async def wait_for_audio(self) -> None:
        """Return once the next message is audio, and so never if it is not. It can be cancelled."""
        while not (self._memory and isinstance(self._memory[0], bytes) and self._memory[0]):
            self._arrived.clear()
            await self._arrived.wait()

    async def take(self) -> Message:
        await self.wait()
        if self._memory:
            self._memory_bytes -= len(self._memory[0])
            return self._memory.popleft()
        if self._in_file:
            self._in_file -= 1
            return await asyncio.to_thread(self._file.pop)
        if self._overflow.empty():
            return None
        self._overflow.task_done()
        return self._overflow.get_nowait()

    def close(self) -> None:
        self._reader.cancel()
        self._file.close()

    async def _read(self, receive: Callable[[], Awaitable[Message]]) -> None:
        while (message := await receive()) is not None:
            is_full = self._memory_bytes >= _MOST_MEMORY_BYTES
            if not (self._in_file or is_full or len(self._memory) >= _MOST_MEMORY_MESSAGES):
                self._memory.append(message)
                self._memory_bytes += len(message)
            elif await asyncio.to_thread(self._file.append, message):
                self._in_file += 1
            else:
                self._overflow.put_nowait(message)
            self._arrived.set()
            await self._overflow.join()


class _MessageFile:
    """First in, first out. The file has no name, and is deleted whenever it has all been read."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._lock = most_bytes, threading.Lock()
        self._file: IO[bytes] | None = None
        self._start = self._end = 0

    def append(self, message: bytes | str) -> bool:
        """Return False if there is no room, within the limit or on the disk."""
        data = message.encode() if isinstance(message, str) else message
        record = _HEADER.pack(isinstance(message, str), len(data)) + data
        with self._lock, contextlib.suppress(OSError):
            if self._end + len(record) <= self._most_bytes:
                self._file = self._file or TemporaryFile(buffering=0)  # noqa: SIM115
                self._file.seek(self._end)
                if self._file.write(record) == len(record):
                    self._end += len(record)
                    return True
        return False

    def pop(self) -> Message:
        with self._lock:
            if self._file is None:  # it was closed meanwhile
                return None
            self._file.seek(self._start)
            is_text, length = _HEADER.unpack(self._file.read(_HEADER.size))
            data = self._file.read(length)
            self._start += _HEADER.size + length
            if self._start == self._end:
                self._discard()
        return data.decode() if is_text else data

    def close(self) -> None:
        with self._lock:
            self._most_bytes = 0
            self._discard()

    def _discard(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._start, self._end = None, 0, 0
