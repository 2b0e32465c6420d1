"""The bytes that a demuxer reads."""

import re
from collections.abc import Callable
from typing import IO

_PIECE = 2**15
_REMEMBERED = 2**17
_OGG_PAGE, _OGG_MARK_BYTES = re.compile(rb"OggS\0([\0-\7])"), 6
_FIRST_PAGE = 2


class FileInput:
    """Hides the file's name, from which FFmpeg would otherwise guess the format."""

    def __init__(self, file: IO[bytes]) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell

    def look(self, offset: int, size: int) -> bytes:
        """Read without moving the position."""
        position = self.tell()
        self.seek(offset)
        data = self.read(size)
        self.seek(position)
        return data


class StreamInput:
    """Cannot seek, but can look ahead and a little way back.

    Args:
        read: Blocks until it has at least one byte, and returns none only at the end.
    """

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._buffer = read, bytearray()
        self._start = self.position = 0

    def peek(self, size: int) -> bytes:
        """Wait for `size` bytes or the end, and return them without moving the position."""
        while self._start + len(self._buffer) < self.position + size:
            if not (data := self._read(_PIECE)):
                break
            self._buffer += data
        return self.look(self.position, size)

    def read(self, size: int) -> bytes:
        """Wait for one byte, and take up to `size` of those that have come."""
        data = self.peek(1) and self.look(self.position, size)
        self.position += len(data)
        if (old := self.position - self._start - len(data) - _REMEMBERED) > 0:
            del self._buffer[:old]
            self._start += old
        return data

    def tell(self) -> int:
        return self.position

    def skip(self, size: int) -> None:
        while size and (data := self.read(size)):
            size -= len(data)

    def look(self, offset: int, size: int) -> bytes:
        """Read without moving the position. The result is empty if `offset` is too far back."""
        start = offset - self._start
        return bytes(self._buffer[start : start + size]) if start >= 0 else b""


class OggLink:
    """One link of a chained Ogg stream. FFmpeg cannot follow a change of format between links."""

    def __init__(self, source: StreamInput) -> None:
        self._source, self._tail = source, b""
        self._has_body = self._ended = False
        self.tell = source.tell

    def read(self, size: int) -> bytes:
        data = b"" if self._ended else self._source.read(size)
        window = self._tail + data
        for page in _OGG_PAGE.finditer(window):
            if not page[1][0] & _FIRST_PAGE:
                self._has_body = True
            elif self._has_body:
                self._ended, self._tail = True, b""
                self._source.position -= len(window) - page.start()
                return window[len(window) - len(data) : page.start()]
        self._tail = window[1 - _OGG_MARK_BYTES :]
        return data

    def look(self, offset: int, size: int) -> bytes:
        return b""


Input = FileInput | StreamInput | OggLink
