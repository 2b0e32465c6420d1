"""What a file says of its own length. FFmpeg stops quietly at the end of one that was cut short."""

import io
import re
import struct
from typing import IO

import av
from av.container import InputContainer

from earwise.errors import AudioError
from earwise.units import Seconds

_STATE_THEIR_LENGTH = {"aiff", "asf", "caf", "flac", "matroska", "mov"}
# What recorders write into a WAV header while they cannot know.
_LEAST_PLACEHOLDER = 10**9
_SLACK_BYTES = 1024
_MOST_CHUNKS = 64
_LARGEST_OGG_PAGE = 65_307


def cut_short(detail: str) -> AudioError:
    return AudioError(f"the file is cut short: {detail}. Copy or send it again")


def stated_seconds(container: InputContainer) -> Seconds | None:
    """The audio's length, if it is written down and not guessed from the bit rate."""
    track, kind = container.streams.audio[0], container.format.name.split(",")[0]
    # An MP3 has a start time only if it has the header that also counts its frames.
    if kind not in _STATE_THEIR_LENGTH and not (kind == "mp3" and track.start_time):
        return None
    if len(container.streams) > 1 and kind in ("asf", "matroska"):
        return None  # these state only the longest track's
    if track.duration and track.time_base:
        return float(track.duration * track.time_base)
    return container.duration / av.time_base if container.duration else None


def wav_length_is_wrong(file: IO[bytes]) -> bool:
    """Whether a WAV file's audio is to be read to the end of the file, whatever its header says.

    Raises:
        AudioError: Its two lengths agree with each other, and the file is shorter.
    """
    size = file.seek(0, io.SEEK_END)
    if not re.fullmatch(rb"RIFF....WAVE", header := _read(file, 0, 12), re.DOTALL):
        return False
    end = 12
    for _ in range(_MOST_CHUNKS):
        if len(chunk := _read(file, end, 8)) < 8:
            raise cut_short("it ends inside its header")
        name, length = struct.unpack("<4sI", chunk)
        end += 8 + length + length % 2
        if name == b"data":
            break
    else:
        return False
    stated_size = int.from_bytes(header[4:8], "little") + 8
    if size + _SLACK_BYTES < end <= stated_size + 1 < _LEAST_PLACEHOLDER:
        raise _too_small(size, stated_size)
    return end < size and not _is_chunk_or_tag(_read(file, end, 8), size - end)


def check_size(file: IO[bytes]) -> None:
    """For the containers whose cut leaves no trace in what FFmpeg reports."""
    size, start = file.seek(0, io.SEEK_END), _read(file, 0, 28)
    if start.startswith(b"OggS"):
        tail = _read(file, max(size - _LARGEST_OGG_PAGE, 0), _LARGEST_OGG_PAGE)
        page = tail[max(tail.rfind(b"OggS\0"), 0) :]
        if len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]]):
            raise cut_short("it ends inside a page")
    stated = 0
    if start.startswith(b"RF64"):
        stated = int.from_bytes(start[20:], "little", signed=True) + 8
    elif start.startswith(b"caff"):
        stated = _caf_size(file, size)
    if stated > size + _SLACK_BYTES:
        raise _too_small(size, stated)


def _caf_size(file: IO[bytes], size: int) -> int:
    """Where its chunks end. A length of -1 stands for all the rest."""
    end = 8
    for _ in range(_MOST_CHUNKS):
        if end >= size or (length := int.from_bytes(_read(file, end + 4, 8), signed=True)) < 0:
            break
        end += 12 + length
    return end


def _too_small(size: int, stated: int) -> AudioError:
    return cut_short(f"it has {size} of the {stated} bytes that its header states")


def _is_chunk_or_tag(start: bytes, room: int) -> bool:
    is_named = re.match(rb"[\w ]{4}", start) is not None
    fits = int.from_bytes(start[4:], "little") <= room
    return (is_named and fits) or start.startswith((b"ID3", b"TAG", b"APETAGEX"))


def _read(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)
