"""Bare Opus packets, one in each message, which is what Deepgram means by `encoding=opus`.

They are put into Ogg pages (RFC 7845), so that they too are decoded outside the service's process.
"""

import struct
import zlib

from earwise.audio.raw import header_kind
from earwise.base.errors import AudioError

_RATE = 48_000
# The samples in a frame for each of the 32 configurations: SILK, hybrid, CELT (RFC 6716, 3.1).
_FRAME_SAMPLES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
_MOST_PACKET_SAMPLES, _MOST_PACKET_BYTES = 5760, 255 * 255 - 1
_CONTAINERS = (b"OggS", b"\x1a\x45\xdf\xa3")
_FIRST_PAGE = 2
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class OpusFraming:
    """Many clients name the codec though they send a container, and that is left as it is."""

    def __init__(self, channels: int) -> None:
        self._channels, self._is_contained = channels, False
        self._pages = self._samples = 0

    def contain(self, message: bytes) -> bytes:
        if self._is_contained or not message:
            return message
        if self._pages:
            return self._audio_page(message)
        # A browser's first message may hold only the first byte of its header.
        if header_kind(message) or any(mark.startswith(message[:4]) for mark in _CONTAINERS):
            self._is_contained = True
            return message
        head = struct.pack("<8sBBHIhB", b"OpusHead", 1, self._channels, 0, _RATE, 0, 0)
        return self._page(head) + self._page(b"OpusTags" + bytes(8)) + self._audio_page(message)

    def _audio_page(self, packet: bytes) -> bytes:
        code = packet[0] & 3
        frames = (1, 2, 2)[code] if code < 3 else int.from_bytes(packet[1:2]) & 63
        samples = frames * _FRAME_SAMPLES[packet[0] >> 3]
        if not 0 < samples <= _MOST_PACKET_SAMPLES or len(packet) > _MOST_PACKET_BYTES:
            raise AudioError("with encoding=opus, each message must be one Opus packet")
        self._samples += samples
        return self._page(packet)

    def _page(self, packet: bytes) -> bytes:
        whole, rest = divmod(len(packet), 255)
        flags = 0 if self._pages else _FIRST_PAGE
        head = struct.pack("<4sBBqII", b"OggS", 0, flags, self._samples, 1, self._pages)
        body = bytes([whole + 1, *[255] * whole, rest]) + packet
        self._pages += 1
        return head + _checksum(head + bytes(4) + body) + body


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC has zlib's polynomial, but the other bit order and no inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_MIRRORED)
