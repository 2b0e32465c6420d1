"""Decodes one track's packets, skipping any that are damaged."""

import math
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import av
import numpy as np

from earwise.audio.channels import Mixer, in_columns
from earwise.audio.timeline import Frame, Timeline
from earwise.base.errors import AudioError
from earwise.base.units import Floats, Samples, Seconds
from earwise_common.samples import check_samples

Packet: TypeAlias = "av.Packet[Any]"

_TAG = re.compile(rb"ID3[\x02-\x04]\0|APETAGEX|LYRICSBEGIN|TAG.{125}", re.DOTALL)
# Their damaged frames would otherwise pass as a burst of noise.
_CHECKSUMMED = ("flac", "wavpack")
# The bytes in each type of AMR frame that holds speech. The next type describes comfort noise.
_AMR_SPEECH = {
    "amr_nb": (13, 14, 16, 18, 20, 21, 27, 32),
    "amr_wb": (18, 24, 33, 37, 41, 47, 51, 59, 61),
}
_AMR_NOISE_BYTES, _AMR_FRAMES_A_SECOND = 6, 50


class PacketDecoder:
    """`has_clock` is whether the packets' times were recorded, and not just counted up."""

    def __init__(self, codec: av.AudioCodecContext, timeline: Timeline, *, has_clock: bool) -> None:
        self._codec, self._timeline, self._has_clock = codec, timeline, has_clock
        self._name = codec.codec.canonical_name
        self._arrange = in_columns if timeline.multichannel else Mixer().mix
        if self._name in _CHECKSUMMED:
            codec.options = {"err_detect": "crccheck+explode"}
        self._good_bytes = self._bad_bytes = 0
        self._good_seconds = 0.0
        self._cause = "its packets are damaged"
        self._unread = 0  # bytes since the last good packet
        self._in_tag = False
        self.ends_badly = False
        """Whether the bytes since the last good packet are more than tags and padding."""

    @property
    def unread_seconds(self) -> Seconds:
        return self._unread * self._good_seconds / max(self._good_bytes, 1)

    def decode(self, packet: Packet, least_loss: Seconds = math.inf) -> Iterator[Samples]:
        if (frames := self.attempt(packet)) is None:
            self.skip(bytes(packet), packet.size)
        else:
            yield from self.accept(frames, packet.size, least_loss)

    def attempt(self, packet: Packet) -> list[Frame] | None:
        """Return the packet's frames, or None if it cannot be decoded."""
        try:
            if self._name in _AMR_SPEECH and packet.size:
                return list(self._amr_frames(packet))
            return self._frames(packet)
        except (av.FFmpegError, AudioError) as error:
            self._cause = str(getattr(error, "strerror", error))
            return None

    def accept(
        self, frames: list[Frame], size: int, least_loss: Seconds = math.inf
    ) -> Iterator[Samples]:
        if not (seconds := sum(frame.seconds for frame in frames)):
            return
        self._good_bytes += size
        self._good_seconds += seconds
        # Silence takes few bytes, so the mean bit rate alone could greatly overstate a loss.
        lost = min(self.unread_seconds, self._unread * seconds / size if size else math.inf)
        frames[0] = frames[0]._replace(lost=lost, least_loss=least_loss)
        self._unread, self._in_tag, self.ends_badly = 0, False, False
        for frame in frames:
            yield from self._timeline.add(frame)

    def drain(self) -> Iterator[Samples]:
        """Take what the codec still holds."""
        return self.accept(self.attempt(av.Packet()) or [], 0)

    def skip(self, start: bytes, size: int) -> None:
        """Skip `size` bytes that are not audio. Concatenated files have tags among them."""
        self._in_tag |= not self._has_clock and _TAG.search(start) is not None
        if size and not self._in_tag:
            self._unread += size
            self._bad_bytes += size
            self.ends_badly |= self._has_clock or not start or any(start)

    def give_up(self) -> Iterator[Samples]:
        """Stop waiting for a good packet to end the damage."""
        seconds, self._unread, self.ends_badly = self.unread_seconds, 0, False
        if self._has_clock:  # which will tell how long it was
            self._timeline.warn(f"damaged from {self._timeline.seconds:.1f} s on")
        else:
            yield from self._timeline.lose(seconds)

    def check(self) -> None:
        """Raise an error if so little decodes that the format must have been misread."""
        is_misread = self._name.startswith("pcm_") and self._bad_bytes > self._good_bytes
        if is_misread or (self._bad_bytes and not self._good_seconds):
            raise AudioError(f"the {self._name} audio cannot be decoded: {self._cause}")

    def _frames(self, packet: Packet) -> list[Frame]:
        frames = []
        for frame in self._codec.decode(packet):
            channels = _channels(frame)
            time = frame.time if self._has_clock and packet.size else None
            frames.append(Frame(self._arrange(channels), frame.sample_rate, time))
        return frames

    def _amr_frames(self, packet: Packet) -> Iterator[Frame]:
        """A phone sends no speech frames in a pause, and FFmpeg refuses those it sends instead."""
        data, sizes, rate = bytes(packet), _AMR_SPEECH[self._name], self._codec.sample_rate
        has_time = self._has_clock and packet.pts is not None
        start, time = 0, float((packet.pts or 0) * packet.time_base) if has_time else None
        while start < len(data):
            if (kind := data[start] >> 3 & 15) < len(sizes):
                size = sizes[kind]
                frames = self._frames(av.Packet(data[start : start + size]))
            else:
                size = _AMR_NOISE_BYTES if kind == len(sizes) else 1
                frames = [Frame(np.zeros(rate // _AMR_FRAMES_A_SECOND, np.float32), rate)]
            yield from (frame._replace(time=time) for frame in frames)
            start, time = start + size, None


def _channels(frame: av.AudioFrame) -> Floats:
    stored = frame.to_ndarray()
    channels = stored if frame.format.is_planar else stored.reshape(frame.samples, -1).T
    if stored.dtype.kind == "f":
        check_samples(stored)  # before the mixer, whose memory one absurd sample would spoil
    floats: Floats = channels.astype(np.float32)
    if stored.dtype.kind == "u":
        floats = floats / np.float32(128) - np.float32(1)
    elif stored.dtype.kind == "i":
        floats /= 2 ** (8 * stored.itemsize - 1)
    return floats
