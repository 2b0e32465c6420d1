"""The one place where users' text files are decoded."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from earwise.errors import DataError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """Read UTF-8, or what a byte-order mark names, with any line ending."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from error
    marked = (name for mark, name in _MARKED_ENCODINGS.items() if data.startswith(mark))
    try:
        text = data.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(f"{path}, line {line}: not {error.encoding}; save it as UTF-8") from error
    if "\0" in text:
        raise DataError(f"{path} holds NUL characters; if it is text, save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, trimmed, with their numbers."""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if trimmed := line.strip():
            yield number, trimmed
