"""The one place where users' text files are decoded."""

import codecs
import gzip
import logging
import zlib
from collections.abc import Iterator
from pathlib import Path

from earwise.base.errors import DataError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LEGACY = "windows-1252"

logger = logging.getLogger(__name__)


def decode_text(data: bytes, name: object, encoding: str | None = None) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending. Errors give the `name`."""
    if (encoding := encoding or _detect(data)) == _LEGACY:
        logger.warning("%s is not UTF-8, and is read as %s", name, _LEGACY)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(f"{name}, line {line}: not {encoding}; save it as UTF-8") from error
    except (LookupError, ValueError) as error:
        raise DataError(f"{name}: it cannot be read as {encoding[:30]!r}") from error
    if "\0" in text:
        raise DataError(f"{name} holds NUL characters; if it is text, save it as UTF-8")
    # Files that were joined end to end have a mark at each seam, and DOS ended them with Ctrl-Z.
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Read a text file, which may be gzipped."""
    try:
        data = path.read_bytes()
        return decode_text(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data, path)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DataError(f"{path} is damaged or cut short: {error}") from error
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from error


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, trimmed, with their numbers."""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if trimmed := line.strip():
            yield number, trimmed


def _detect(data: bytes) -> str:
    for mark, name in _MARKED_ENCODINGS.items():
        if data.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    # Legacy text is almost never valid UTF-8 by chance, so a mixture is a damaged UTF-8 file.
    valid = data.decode(errors="ignore")
    return _LEGACY if valid.isascii() and len(valid) < len(data) else "utf-8"
