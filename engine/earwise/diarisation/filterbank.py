"""What the speaker embedding hears: a log-mel spectrum that does not depend on the level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earwise.audio.spectrum import HOP_SAMPLES, WINDOW_SAMPLES, Framer, power_spectrum
from earwise.base.units import Doubles, Floats, Samples
from earwise.whisper.mel import MEL_BANDS, WINDOW, mel_filters

_PEAK_REACH = 25
_FLOOR = 1e-7


def filterbank(samples: Samples, gains_db: Doubles | float = 0.0) -> Floats:
    """Return a row for each whole 10 ms, relative to the loudest row within a quarter of a second.

    The usual mean normalisation would make a row depend on speech far away, which may be someone
    else's. Training on many channels takes its place, for which `gains_db` has a gain for each
    band.
    """
    rows = len(samples) // HOP_SAMPLES
    framer = Framer((WINDOW_SAMPLES - HOP_SAMPLES) // 2)
    windows = framer.push(np.pad(samples, (0, WINDOW_SAMPLES)))[:rows]
    power = power_spectrum(windows * WINDOW, WINDOW_SAMPLES) @ mel_filters(MEL_BANDS)
    power *= 10 ** (gains_db / 10)
    totals = np.pad(power.sum(axis=1), _PEAK_REACH)
    peaks = sliding_window_view(totals, 2 * _PEAK_REACH + 1).max(axis=1, keepdims=True)
    return np.asarray(np.log10(power / (peaks + 1e-12) + _FLOOR) / 2 + 2, np.float32)
