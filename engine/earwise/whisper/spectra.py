"""Log-mel spectra as they are kept for tuning: a byte for each band, and 8 kB for each second."""

import numpy as np
from numpy.typing import NDArray

from earwise.audio.spectrum import HOP_SAMPLES
from earwise.base.units import Floats, Samples
from earwise.whisper.mel import log_mel

Spectrum = NDArray[np.uint8]
"""(frames, bands), in steps of 0.625 dB over the whole range of `log_mel`."""

_LOWEST, _STEP = -1.5, 1 / 64


def to_spectrum(samples: Samples) -> Spectrum:
    mel = log_mel(samples, len(samples) // HOP_SAMPLES + 1)
    return np.asarray(np.round((mel - _LOWEST) / _STEP).clip(0, 255), np.uint8)


def to_mel(spectrum: Spectrum) -> Floats:
    return np.asarray(spectrum * np.float32(_STEP) + np.float32(_LOWEST))
