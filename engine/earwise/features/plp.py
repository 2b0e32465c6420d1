"""Perceptual linear prediction (Gales & Young, 2.1), from the same mel filters as MFCCs.

The bands get equal-loudness weighting and cube-root compression. An all-pole model then follows
their peaks more closely than their valleys, where the noise is.
"""

import numpy as np

from earwise.base.jit import kernel
from earwise.base.units import Doubles


def equal_loudness(hertz: Doubles) -> Doubles:
    squares = hertz**2
    return np.asarray((squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6))


def all_pole_cepstra(spectra: Doubles, count: int) -> Doubles:
    """The log spectrum's cosine series, for the model of order `count - 1` that fits each row.

    A row has powers at even steps from 0 to half the sample rate.
    """
    correlations = np.ascontiguousarray(np.fft.irfft(spectra)[:, :count], np.float64)
    cepstra, predictors = np.empty_like(correlations), np.empty((2, count))
    _fit_rows(correlations, cepstra, predictors[0], predictors[1])
    return cepstra


@kernel
def _fit_rows(correlations: Doubles, cepstra: Doubles, predictor: Doubles, old: Doubles) -> None:
    """The Levinson-Durbin recursion, and then the conversion from predictor to cepstrum."""
    for row in range(len(correlations)):
        lags, cepstrum = correlations[row], cepstra[row]
        error = lags[0]
        for order in range(1, len(lags)):
            unexplained = lags[order]
            for tap in range(1, order):
                old[tap] = predictor[tap]
                unexplained -= predictor[tap] * lags[order - tap]
            predictor[order] = reflection = unexplained / error
            for tap in range(1, order):
                predictor[tap] -= reflection * old[order - tap]
            error *= 1 - reflection**2
        cepstrum[0] = np.log(error)
        for n in range(1, len(lags)):
            cepstrum[n] = predictor[n]
            for earlier in range(1, n):
                cepstrum[n] += earlier / n * cepstrum[earlier] * predictor[n - earlier]
