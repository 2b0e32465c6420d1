"""The shape of the speaker embedding's network, which training and serving both follow."""

from typing import NamedTuple


class Convolution(NamedTuple):
    """Pairs are (time, frequency). Each is followed by a rectifier."""

    channels: int
    kernel: tuple[int, int]
    stride: tuple[int, int] = (1, 1)
    dilation: int = 1
    """In time."""
    skips: int = 0
    """The input of the last so many convolutions is added to the output."""
    spans_bands: bool = False
    """The kernel is as high as what is left of the spectrum, so it is not padded that way."""

    @property
    def padding(self) -> tuple[int, int]:
        return self.dilation * (self.kernel[0] // 2), 0 if self.spans_bands else self.kernel[1] // 2


LAYERS = (
    # A small residual network over the spectrogram (Chung et al., 2020).
    Convolution(32, (5, 5), stride=(2, 2)),
    Convolution(32, (3, 3)),
    Convolution(32, (3, 3), skips=2),
    Convolution(64, (3, 3), stride=(2, 2)),
    Convolution(64, (3, 3)),
    Convolution(64, (3, 3), skips=2),
    Convolution(64, (3, 3), stride=(1, 2)),
    # A time-delay network, as in an x-vector extractor (Snyder et al., 2018).
    Convolution(256, (1, 10), spans_bands=True),
    Convolution(256, (3, 1), skips=1),
    Convolution(256, (3, 1), dilation=2, skips=1),
    Convolution(256, (3, 1), dilation=3, skips=1),
    Convolution(768, (1, 1)),
)
FRAME_SAMPLES = 640
"""The strides leave one frame in 40 ms."""
