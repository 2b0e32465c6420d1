"""The pitch of a voice, by the normalised difference function (de Cheveigné and Kawahara's YIN)."""

import numpy as np

from earwise.base.units import SAMPLE_RATE, Doubles, Ints, Samples

_SHORTEST_PERIOD, _LONGEST_PERIOD = SAMPLE_RATE // 500, SAMPLE_RATE // 60
_WINDOW = 400
_FFT_SIZE = 1024
_MOST_APERIODICITY = 0.25


def pitches(samples: Samples, centres: Ints) -> Doubles:
    """Return the pitch in hertz around each of these samples, leaving out the unvoiced ones."""
    span = _WINDOW + _LONGEST_PERIOD
    pieces = np.pad(samples, span)[centres[:, None] + span // 2 + np.arange(span)].astype(float)
    spectra = np.fft.rfft(pieces, _FFT_SIZE) * np.fft.rfft(pieces[:, :_WINDOW], _FFT_SIZE).conj()
    lags = np.arange(1, _LONGEST_PERIOD + 1)
    totals = np.cumsum(np.pad(pieces**2, ((0, 0), (1, 0))), axis=1)
    energies = totals[:, [_WINDOW]] + totals[:, lags + _WINDOW] - totals[:, lags]
    differences = energies - 2 * np.fft.irfft(spectra)[:, lags] + 1e-12
    relative = differences * lags / np.cumsum(differences, axis=1)

    # The first dip, as every multiple of the period has one too.
    dips = (relative[:, :-1] < _MOST_APERIODICITY) & (relative[:, :-1] <= relative[:, 1:])
    dips[:, :_SHORTEST_PERIOD] = False
    return np.asarray(SAMPLE_RATE / lags[dips.argmax(axis=1)[dips.any(axis=1)]])
