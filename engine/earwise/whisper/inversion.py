"""Rebuilds audio from a log-mel spectrum, for a teacher (Perraudin et al., "Fast Griffin-Lim").

The magnitudes are not fixed beforehand. Each iteration scales the current ones, band by band, to
the wanted energies, so the result's own spectrum comes close to the one that was given.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earwise.audio.spectrum import HOP_SAMPLES, WINDOW_SAMPLES
from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples
from earwise.whisper.mel import LEAD, WINDOW, mel_filters, to_power

_ITERATIONS = 24
_MOMENTUM = 0.9
_TINY = 1e-20


def rebuild_audio(mel: Floats) -> Steps[Samples]:
    filters, wanted = mel_filters(mel.shape[1]), to_power(mel)
    to_bins = (filters / (filters.sum(axis=1, keepdims=True) + _TINY)).T
    overlap = np.maximum(_overlap_add(np.tile(WINDOW**2, (len(mel), 1))), 0.1)
    samples = previous = np.random.default_rng(0).standard_normal(len(overlap), np.float32)
    for iteration in range(_ITERATIONS):
        ahead = samples + _MOMENTUM * (samples - previous) if iteration > 1 else samples
        bins = np.fft.rfft(sliding_window_view(ahead, WINDOW_SAMPLES)[::HOP_SAMPLES] * WINDOW)
        bins *= np.sqrt(wanted / ((bins.real**2 + bins.imag**2) @ filters + _TINY)) @ to_bins
        windows = np.asarray(np.fft.irfft(bins) * WINDOW, np.float32)
        previous, samples = samples, np.divide(_overlap_add(windows), overlap, dtype=np.float32)
        yield
    return np.asarray(samples[LEAD:].clip(-1, 1), np.float32)


def _overlap_add(windows: Floats) -> Samples:
    hops = -(-WINDOW_SAMPLES // HOP_SAMPLES)
    total = np.zeros((len(windows) + hops, HOP_SAMPLES), np.float32)
    for hop in range(hops):
        part = windows[:, hop * HOP_SAMPLES :][:, :HOP_SAMPLES]
        total[hop : hop + len(windows), : part.shape[1]] += part
    return total.ravel()[: (len(windows) - 1) * HOP_SAMPLES + WINDOW_SAMPLES]
