"""The length that a file's header states. FFmpeg does not report a truncated file."""

import io
import re
import struct
from typing import IO, NamedTuple

import av
from av.container import InputContainer

from earwise.audio.inputs import FileInput
from earwise.base.errors import AudioError
from earwise.base.units import Seconds

_STATE_THEIR_LENGTH = {"aiff", "caf", "flac", "flv", "matroska", "mov", "wv"}
# Recorders write at least this length into a WAV header while the true one is unknown.
LEAST_PLACEHOLDER = 10**9
_EBML = b"\x1a\x45\xdf\xa3"
_ASF, _ASF_PROPERTIES = bytes.fromhex("3026b2758e66cf11"), bytes.fromhex("a1dcab8c47a9cf11")
_SLACK_BYTES = 1024
_MOST_CHUNKS = 64
_LARGEST_OGG_PAGE = 65_307


def cut_short(detail: str) -> AudioError:
    return AudioError(f"the file is cut short: {detail}. Copy or send it again")


class Stated(NamedTuple):
    """The stated start and end, on the container's clock."""

    start: Seconds
    end: Seconds
    of_all_tracks: bool
    """Whether this is the longest track's span, which need not be the decoded track's."""

    @property
    def seconds(self) -> Seconds:
        return self.end - self.start


def stated_span(container: InputContainer, track: av.AudioStream, file: IO[bytes]) -> Stated | None:
    """When the audio starts and ends, if that is written down and not guessed from the bit rate."""
    kind = container.format.name.split(",")[0]
    if kind == "mp3":
        frames, rate = _mp3_frames(file), track.sample_rate
        seconds = frames * (1152 if rate >= 32_000 else 576) / rate if rate else 0
        return Stated(0.0, seconds, of_all_tracks=False) if seconds else None
    if kind == "avi":  # FFmpeg shortens its duration to fit what is left
        counted = [s for s in container.streams if s.frames < LEAST_PLACEHOLDER]
        ends = [float(s.frames * (s.time_base or 0)) for s in counted]
        return Stated(0.0, max(ends, default=0.0), of_all_tracks=True)
    of_all = kind == "flv" or (len(container.streams) > 1 and kind in ("asf", "matroska"))
    if kind == "asf":  # FFmpeg guesses if the file's size is not as stated
        seconds = _asf_properties(file)[1]
        return Stated(0.0, seconds, of_all) if seconds > 0 else None
    if kind not in _STATE_THEIR_LENGTH:
        return None
    if track.duration and track.time_base and not of_all:
        start = float((track.start_time or 0) * track.time_base) if kind == "mov" else 0.0
        return Stated(start, start + float(track.duration * track.time_base), of_all)
    if not container.duration:
        return None
    # Most writers of Matroska count the duration from zero, however late the first packet.
    start, end = max(container.start_time or 0, 0) / av.time_base, container.duration / av.time_base
    return Stated(start if start < end else 0.0, end, of_all)


def _mp3_frames(file: IO[bytes]) -> int:
    """The frame count in the Xing header. FFmpeg ignores it in a padded file, and guesses."""
    start = 0
    for _ in range(_MOST_CHUNKS):
        if not (size := tag_size(_read(file, start, 10))):
            break
        start += size
    header = re.search(rb"(?:Xing|Info)\0\0\0(.)(....)", _read(file, start, 2048), re.DOTALL)
    return int.from_bytes(header[2]) if header and header[1][0] & 1 else 0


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
    if size + _SLACK_BYTES < end <= stated_size + 1 < LEAST_PLACEHOLDER:
        raise _too_small(size, stated_size)
    return end < size and not is_chunk_or_tag(_read(file, end, 8), size - end)


def check_size(file: IO[bytes]) -> None:
    """Refuse a truncated Ogg, RF64 or CAF file, which FFmpeg would read without any sign."""
    size, start = file.seek(0, io.SEEK_END), _read(file, 0, 28)
    stated = 0
    if start.startswith(b"OggS"):
        _check_last_page(file, size)
    elif start.startswith(b"RF64"):
        stated = int.from_bytes(start[20:28], "little", signed=True) + 8
    elif start.startswith(b"caff"):
        stated = _caf_size(file, size)
    if stated > size + _SLACK_BYTES:
        raise _too_small(size, stated)


def lacks_bytes(file: IO[bytes]) -> bool | None:
    """Whether a Matroska or ASF file is smaller than it states. None if it states no size."""
    size, start = file.seek(0, io.SEEK_END), _read(file, 0, 128)
    stated = _matroska_size(start) if start.startswith(_EBML) else _asf_properties(file)[0]
    return size < stated if stated else None


def _asf_properties(file: IO[bytes]) -> tuple[int, Seconds]:
    """The file's size and length, or zeros if it is no ASF file or was broadcast."""
    place = 30
    for _ in range(_MOST_CHUNKS if _read(file, 0, 8) == _ASF else 0):
        if len(part := _read(file, place, 92)) < 92:
            break
        if part.startswith(_ASF_PROPERTIES):
            size, ticks, preroll_ms, flags = struct.unpack("<40xQ16xQ8xQI", part)
            return (0, 0.0) if flags & 1 else (size, ticks / 1e7 - preroll_ms / 1e3)
        place += int.from_bytes(part[16:20], "little")
    return 0, 0.0


def _check_last_page(file: IO[bytes], size: int) -> None:
    tail = _read(file, max(size - _LARGEST_OGG_PAGE, 0), _LARGEST_OGG_PAGE)
    page = tail[max(tail.rfind(b"OggS\0"), 0) :]
    if len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]]):
        raise cut_short("it ends inside a page")


def _matroska_size(start: bytes) -> int:
    """Where its segment ends, or 0 if the recorder could not know."""
    if not (segment := re.search(rb"\x18\x53\x80\x67([^\0])", start)):
        return 0
    width, first = 9 - segment[1][0].bit_length(), segment.start(1)
    unknown = 2 ** (7 * width) - 1
    length = int.from_bytes(start[first : first + width]) & unknown
    return first + width + length if 0 < length < unknown else 0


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


def tag_size(start: bytes) -> int:
    """The size of the ID3 tag that these ten bytes begin, or 0."""
    if re.match(rb"ID3[\x02-\x04]\0", start):
        return 10 + sum(byte << 7 * place for place, byte in enumerate(start[9:5:-1]))
    return 128 if start.startswith(b"TAG") else 0


def is_chunk_or_tag(start: bytes, room: int) -> bool:
    is_named = re.match(rb"[\w ]{4}", start) is not None
    fits = int.from_bytes(start[4:], "little") <= room
    return (is_named and fits) or start.startswith((b"ID3", b"TAG", b"APETAGEX"))


def _read(file: IO[bytes], offset: int, size: int) -> bytes:
    """Read without moving the position, as FFmpeg may be reading too."""
    return FileInput(file).look(offset, size)
