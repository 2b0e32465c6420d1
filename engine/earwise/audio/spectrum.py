"""Framing and mel filters, shared by both front ends."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earwise.base.units import SAMPLE_RATE, Doubles, Floats, Samples

WINDOW_SAMPLES = 400
HOP_SAMPLES = 160


class Framer:
    """Cuts a stream into 25 ms windows every 10 ms, as if `lead` zeros came before it."""

    def __init__(self, lead: int) -> None:
        self._pending = np.zeros(lead, np.float32)

    def push(self, samples: Samples) -> Floats:
        audio = np.concatenate([self._pending, samples])
        windows = sliding_window_view(audio, WINDOW_SAMPLES)[::HOP_SAMPLES]
        self._pending = audio[len(windows) * HOP_SAMPLES :]
        return windows


def power_spectrum(windows: Floats, fft_size: int) -> Floats:
    spectrum = np.fft.rfft(windows, fft_size)
    return np.asarray(spectrum.real**2 + spectrum.imag**2, np.float32)


def triangular_filters(edges_hz: Doubles, fft_size: int) -> Floats:
    """Return (bins, filters) of unit-area triangles; filter i spans edges i to i + 2."""
    bins = np.fft.rfftfreq(fft_size, 1 / SAMPLE_RATE)[:, None]
    low, centre, high = edges_hz[:-2], edges_hz[1:-1], edges_hz[2:]
    slopes = np.minimum((bins - low) / (centre - low), (high - bins) / (high - centre))
    return np.asarray(np.maximum(slopes, 0) * 2 / (high - low), np.float32)
