"""A whole recording, given as a path, as bytes or as an open binary file."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from earwise_common.errors import AudioError

Source = str | os.PathLike[str] | bytes | IO[bytes]


def open_source(source: Source) -> contextlib.AbstractContextManager[IO[bytes]]:
    if isinstance(source, str | os.PathLike):
        return Path(source).open("rb")
    return io.BytesIO(source) if isinstance(source, bytes) else contextlib.nullcontext(source)


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Any failure to read is an `AudioError`, which names the source if that is a path."""
    try:
        yield
    except (AudioError, OSError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        named = f"{source}: " if isinstance(source, str | os.PathLike) else ""
        kind = type(error) if isinstance(error, AudioError) else AudioError
        raise kind(f"{named}{reason}") from error
