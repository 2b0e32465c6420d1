"""Perceptual linear prediction (Gales & Young, 2.1), from the same mel filters as MFCCs.

The bands are weighted and compressed as the ear does it, and an all-pole model then follows their
peaks more closely than their valleys, where noise is.
"""

import numpy as np

from earwise.units import Doubles


def equal_loudness(hertz: Doubles) -> Doubles:
    squares = hertz**2
    return np.asarray((squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6))


def all_pole_cepstra(spectra: Doubles, count: int) -> Doubles:
    """The log spectrum's cosine series, for the model of order `count - 1` that fits each row.

    A row has powers at even steps from 0 to half the sample rate.
    """
    correlations = np.fft.irfft(spectra)[:, :count]
    lags = np.abs(np.subtract.outer(np.arange(count - 1), np.arange(count - 1)))
    predictors = np.linalg.solve(correlations[:, lags], correlations[:, 1:, None])[..., 0]
    cepstra = np.empty((len(spectra), count))
    cepstra[:, 0] = np.log(correlations[:, 0] - (predictors * correlations[:, 1:]).sum(axis=1))
    for n in range(1, count):
        earlier = cepstra[:, 1:n] * np.arange(1, n) / n * predictors[:, : n - 1][:, ::-1]
        cepstra[:, n] = predictors[:, n - 1] + earlier.sum(axis=1)
    return cepstra
