"""Splits live WAV and FLAC into packets, so that everything received is decoded at once.

FFmpeg's demuxers hold back the first seconds of a WAV, and the last ten frames of a FLAC.
"""

import io
import re
import struct
from collections import deque
from collections.abc import Iterator

import av

from earwise.audio.demuxing import open_container
from earwise.audio.inputs import FileInput, StreamInput
from earwise.audio.lengths import LEAST_PLACEHOLDER, is_chunk_or_tag, tag_size
from earwise.audio.packets import PacketDecoder
from earwise.audio.raw import HEADER_BYTES, header_kind
from earwise.audio.timeline import Timeline
from earwise.base.errors import AudioError
from earwise.base.units import Samples

_PIECE = 2**14
_LARGEST_CHUNK = 2**22
# Codecs whose every block can be decoded as it comes.
_BLOCKWISE = ("pcm_", "adpcm_", "gsm_ms")
_STREAM_INFO = slice(8, 42)
# What can follow a FLAC frame, or as much of that as has come. It may also turn up inside one.
_FLAC_BOUNDARY = re.compile(rb"\xff[\xf8\xf9]|fLaC|TAG|ID3|(\xff|f|fL|fLa|TA?|ID?)\Z")
_MOST_FALSE_STARTS, _LARGEST_FRAME = 8, 2**22


def wav_header(source: StreamInput) -> tuple[bytes, av.AudioCodecContext, int] | None:
    """Peek at the header. Return it, a decoder and the block size, if the codec is blockwise."""
    end, block = HEADER_BYTES, 0
    while end < _LARGEST_CHUNK and len(header := source.peek(end + 8)) == end + 8:
        name, length = struct.unpack_from("<4sI", header, end)
        if name == b"data":
            tracks = open_container(FileInput(io.BytesIO(header)), header).streams.audio
            codec = tracks[0].codec_context if tracks else None
            is_simple = block and codec and codec.name.startswith(_BLOCKWISE)
            return (header, codec, block) if codec and is_simple else None
        if name == b"fmt ":
            block = int.from_bytes(source.peek(end + 22)[end + 20 :], "little")
        end += 8 + length + length % 2
    return None


def decode_wav(
    source: StreamInput, header: bytes, codec: av.AudioCodecContext, block: int, timeline: Timeline
) -> Iterator[Samples]:
    """Decode up to the stream's end or another file's header, whatever length this one states."""
    decoder, spare = PacketDecoder(codec, timeline, has_clock=False), b""
    source.skip(len(header))
    for piece in _wav_data(source, int.from_bytes(header[-4:], "little")):
        spare += piece
        if whole := len(spare) - len(spare) % block:
            yield from decoder.decode(av.Packet(spare[:whole]))
            spare = spare[whole:]
    decoder.check()
    if decoder.ends_badly:
        yield from decoder.give_up()


def _wav_data(source: StreamInput, stated: int) -> Iterator[bytes]:
    if 0 < stated < LEAST_PLACEHOLDER:
        end = source.position + stated
        while source.position < end and (piece := source.read(min(end - source.position, _PIECE))):
            yield piece
        if source.position < end or not _skip_trailers(source, stated % 2):
            return
    while piece := source.read(_PIECE):
        yield piece


def _skip_trailers(source: StreamInput, padding: int) -> bool:
    """Skip the chunks and tags after the stated length. Return whether more samples follow."""
    while len(following := source.peek(padding + HEADER_BYTES)) >= padding + 8:
        if starts := [n for n in (0, padding) if header_kind(following[n:]) == "WAV"]:
            source.skip(starts[0])
            return False
        chunk = following[padding:]
        if not is_chunk_or_tag(chunk[:8], _LARGEST_CHUNK):
            return True
        size = tag_size(chunk) or 8 + min(int.from_bytes(chunk[4:8], "little"), _LARGEST_CHUNK)
        source.skip(padding + size)
        padding = size % 2
    source.skip(len(following))
    return False


def decode_flac(source: StreamInput, timeline: Timeline) -> Iterator[Samples]:
    """A frame does not state its size, so each possible end is tried until its checksum holds."""
    decoder = PacketDecoder(_flac_codec(source), timeline, has_clock=False)
    data, starts, searched = b"", deque([0], _MOST_FALSE_STARTS), 1
    while piece := source.read(_PIECE):
        data += piece
        ends = [boundary.start() for boundary in _FLAC_BOUNDARY.finditer(data, searched)]
        done = 0
        for end in [*ends, len(data)]:
            for start in starts:
                if start < end and (frames := decoder.attempt(av.Packet(data[start:end]))):
                    decoder.skip(data[done:start], start - done)
                    yield from decoder.accept(frames, end - start)
                    done, starts = end, deque([end], _MOST_FALSE_STARTS)
                    break
            if done < end < len(data):
                starts.append(end)
            if data.startswith(b"fLaC", done):
                source.position -= len(data) - done
                return
        if len(data) - done > _LARGEST_FRAME:
            decoder.skip(data[done:], len(data) - done)
            done = len(data)
        searched = max(len(data) - 3 - done, starts[-1] - done + 1, 1)
        data = data[done:]
        starts = deque([max(start - done, 0) for start in starts], _MOST_FALSE_STARTS)
    decoder.skip(data, len(data))
    decoder.check()
    if decoder.ends_badly:
        yield from decoder.give_up()


def _flac_codec(source: StreamInput) -> av.AudioCodecContext:
    """Read the metadata, which ends with the block whose first bit is set."""
    codec = av.CodecContext.create("flac", "r")
    assert isinstance(codec, av.AudioCodecContext)
    codec.extradata = source.peek(_STREAM_INFO.stop)[_STREAM_INFO]
    source.skip(4)
    while len(block := source.peek(4)) == 4:
        source.skip(4 + int.from_bytes(block[1:]))
        if block[0] & 0x80:
            return codec
    raise AudioError("this FLAC file is cut short or damaged: its header cannot be read")
