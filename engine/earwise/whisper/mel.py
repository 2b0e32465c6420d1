"""Whisper's log-mel spectrum, of a whole segment or of a stream. All levels are in bels."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from earwise.audio.spectrum import WINDOW_SAMPLES, Framer, power_spectrum, triangular_filters
from earwise.base.units import Floats, Samples

MEL_BANDS = 80
MEL_OVERLAP = 3  # the two convolutions need 2 * frames + 3 mel frames

_RANGE, _SILENCE = 8.0, -10.0
WINDOW = np.hanning(WINDOW_SAMPLES + 1)[:-1].astype(np.float32)
LEAD = WINDOW_SAMPLES  # centres each encoder frame on its own 20 ms


def log_mel(samples: Samples, rows: int, bands: int = MEL_BANDS) -> Floats:
    """Return `rows` frames of 10 ms; those past the end of the audio are digital silence."""
    levels = _levels(Framer(LEAD).push(np.pad(samples, (0, WINDOW_SAMPLES))), bands)[:rows]
    padded = np.pad(levels, ((0, rows - len(levels)), (0, 0)), constant_values=_SILENCE)
    return _scaled(padded, float(levels.max()))


def floor_of(mel: Floats) -> float:
    """The value that digital silence has in a result of `log_mel`."""
    return max(float(mel.max()) - _RANGE / 4, (_SILENCE + 4) / 4)


def to_power(mel: Floats) -> Floats:
    return np.asarray(10 ** (4 * mel - 4), np.float32)


def with_power(power: NDArray[np.floating]) -> Floats:
    """The reverse of `to_power`."""
    return np.asarray((np.log10(power) + 4) / 4, np.float32)


class CausalLogMel:
    """Streaming log-mel, floored 80 dB under the recent peak instead of the file's peak."""

    _LOWEST_PEAK = -2.0
    _PEAK_FALL_PER_FRAME = 0.0005

    def __init__(self) -> None:
        self._framer = Framer(LEAD)
        self.forget_peak()

    def forget_peak(self) -> None:
        self._peak = self._LOWEST_PEAK

    def push(self, block: Samples) -> Floats:
        levels = _levels(self._framer.push(block), MEL_BANDS)
        fallen = self._peak - self._PEAK_FALL_PER_FRAME * len(levels)
        self._peak = max(fallen, float(levels.max()), self._LOWEST_PEAK)
        return _scaled(levels, self._peak)


@cache
def mel_filters(bands: int) -> Floats:
    """Slaney's mel scale: linear up to 1 kHz (15 mels), then 27 mels for each factor of 6.4."""
    mels = np.linspace(0, 15 + 27 * np.log(8) / np.log(6.4), bands + 2)
    edges_hz = np.where(mels < 15, mels * 1000 / 15, 1000 * 6.4 ** ((mels - 15) / 27))
    return triangular_filters(edges_hz, WINDOW_SAMPLES)


def _levels(windows: Floats, bands: int) -> Floats:
    power = power_spectrum(windows * WINDOW, WINDOW_SAMPLES)
    return np.asarray(np.log10(np.maximum(power @ mel_filters(bands), 1e-10)))


def _scaled(levels: Floats, peak: float) -> Floats:
    return np.asarray((np.maximum(levels, peak - _RANGE) + 4) / 4, np.float32)
