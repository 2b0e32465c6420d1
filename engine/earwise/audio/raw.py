"""Headerless audio, arriving in pieces that may end in the middle of a sample."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Literal

import av
import numpy as np

from earwise.audio.channels import Mixer, in_columns
from earwise.audio.resampling import Resampler
from earwise.base.errors import AudioError
from earwise.base.units import Floats, Samples
from earwise_common.samples import check_samples

RawEncoding = Literal["s16le", "f32le", "mulaw", "alaw"]

_SAMPLE_BYTES = {"s16le": 2, "f32le": 4, "mulaw": 1, "alaw": 1}
HEADER_BYTES = 12
_HEADERS = {
    "WAV": rb"(RIFF|RF64)....WAVE",
    "AIFF": rb"FORM....AIF[FC]",
    "CAF": rb"caff\0\x01",
    "FLAC": rb"fLaC",
    "MP3": rb"ID3[\x02-\x04]\0",
    "MP4": rb"....ftyp",
    "Ogg": rb"OggS\0",
    "WebM": rb"\x1a\x45\xdf\xa3",
}


def header_kind(start: bytes) -> str | None:
    """The container that these first bytes begin, if any."""
    return next((k for k, pattern in _HEADERS.items() if re.match(pattern, start, re.DOTALL)), None)


class RawDecoder:
    def __init__(
        self, encoding: RawEncoding, sample_rate: int, channels: int, multichannel: bool = False
    ) -> None:
        self._encoding, self._channels = encoding, channels
        self._arrange = in_columns if multichannel else Mixer().mix
        self._resampler = Resampler(sample_rate, channels if multichannel else 1)
        self._spare = b""
        self._header_checked = False
        self.warnings: list[str] = []

    def push(self, data: bytes) -> Iterator[Samples]:
        self._spare += data
        if not self._header_checked and len(self._spare) >= HEADER_BYTES:
            self._refuse_header()
            self._header_checked = True
        if self._header_checked:
            yield self._convert()

    def flush(self) -> Iterator[Samples]:
        yield self._convert()
        yield self._resampler.flush()

    finish = flush

    def close(self) -> None:
        self._spare = b""

    def _refuse_header(self) -> None:
        if kind := header_kind(self._spare):
            raise AudioError(
                f"the audio was declared as raw {self._encoding} but starts with a {kind} "
                "header; send it with encoding=auto"
            )

    def _convert(self) -> Samples:
        whole = len(self._spare) - len(self._spare) % (
            _SAMPLE_BYTES[self._encoding] * self._channels
        )
        data, self._spare = self._spare[:whole], self._spare[whole:]
        samples: Floats
        if self._encoding == "s16le":
            samples = np.frombuffer(data, "<i2") / np.float32(2**15)
        elif self._encoding == "f32le":
            samples = np.frombuffer(data, "<f4")
        else:
            samples = _g711_values(self._encoding)[np.frombuffer(data, np.uint8)]
        check_samples(samples)
        return self._resampler.push(self._arrange(samples.reshape(-1, self._channels).T))


@cache
def _g711_values(law: str) -> Floats:
    codec = av.CodecContext.create(f"pcm_{law}", "r")
    assert isinstance(codec, av.AudioCodecContext)
    codec.sample_rate, codec.layout = 8000, "mono"
    (frame,) = codec.decode(av.Packet(bytes(range(256))))
    return np.asarray(frame.to_ndarray()[0] / 2**15, np.float32)
