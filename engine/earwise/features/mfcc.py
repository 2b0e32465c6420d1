"""Mel or PLP cepstra, normalised as they come, and their first and second differences."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earwise.audio.spectrum import (
    HOP_SAMPLES,
    WINDOW_SAMPLES,
    Framer,
    power_spectrum,
    triangular_filters,
)
from earwise.features.normalisation import Kind, Normaliser
from earwise.features.plp import all_pole_cepstra, equal_loudness
from earwise.features.subtraction import Subtractor
from earwise.units import Doubles, Floats, Samples

_FFT_SIZE = 512
_PRE_EMPHASIS = 0.97
_POWER_FLOOR = 1e-9
_SLOPE = np.array([-2, -1, 0, 1, 2]) / 10
_REACH = 4
# Rows turn nine frames into the middle one, its slope and its curvature.
_DIFFERENCES = np.stack(
    [np.eye(2 * _REACH + 1)[_REACH], np.pad(_SLOPE, 2), np.convolve(_SLOPE, _SLOPE)]
).astype(np.float32)


@dataclass(frozen=True)
class MfccConfig:
    """Lengths count frames of 10 ms."""

    kind: Literal["mfcc"] = "mfcc"
    block_frames: int = 16
    cepstra: int = 13
    filters: int = 26
    low_hz: float = 60.0
    high_hz: float = 7600.0
    mean_frames: int = 600
    """The normalisation's memory."""
    cepstrum: Literal["mel", "plp"] = "mel"
    normalisation: Kind = "mean"
    subtraction: float = 0.0
    """How many times the estimate of the noise is taken out of each band."""


class MfccFrontEnd:
    frame_samples = HOP_SAMPLES

    def __init__(self, config: MfccConfig) -> None:
        self.config = config
        self.dimension = len(_DIFFERENCES) * config.cepstra
        self.block_samples = config.block_frames * HOP_SAMPLES
        low, high = np.log1p(np.array([config.low_hz, config.high_hz]) / 700)
        edges = 700 * np.expm1(np.linspace(low, high, config.filters + 2))
        self._filters = triangular_filters(edges, _FFT_SIZE)
        self._loudness = equal_loudness(edges[1:-1])
        self._window = np.hamming(WINDOW_SAMPLES).astype(np.float32)
        angles = np.outer(np.arange(config.filters) + 0.5, np.arange(config.cepstra))
        self._cosines = np.cos(np.pi / config.filters * angles) * np.sqrt(2 / config.filters)

    def powers(self, windows: Floats) -> Doubles:
        emphasised = windows - windows.mean(axis=1, keepdims=True)
        emphasised[:, 1:] -= _PRE_EMPHASIS * emphasised[:, :-1]
        return np.asarray(power_spectrum(emphasised * self._window, _FFT_SIZE) @ self._filters)

    def cepstra(self, powers: Doubles) -> Doubles:
        if self.config.cepstrum == "mel":
            return np.asarray(np.log(powers + _POWER_FLOOR) @ self._cosines)
        loudness = np.cbrt((powers + _POWER_FLOOR) * self._loudness)
        cepstra = all_pole_cepstra(np.pad(loudness, ((0, 0), (1, 1)), "edge"), self.config.cepstra)
        return np.asarray(cepstra * 3 * np.sqrt(2 * self.config.filters))  # on the scale of MFCCs

    def open(self) -> "MfccExtractor":
        return MfccExtractor(self)


class MfccExtractor:
    def __init__(self, front_end: MfccFrontEnd) -> None:
        self._front_end = front_end
        self._framer = Framer(lead=(WINDOW_SAMPLES - HOP_SAMPLES) // 2)
        config = front_end.config
        self._normaliser = Normaliser(config.normalisation, config.cepstra, config.mean_frames)
        self._subtractor = Subtractor(config.subtraction) if config.subtraction else None
        self._recent = np.zeros((_REACH, front_end.config.cepstra), np.float32)

    def push(self, block: Samples) -> Floats:
        windows = self._framer.push(block)
        powers = self._front_end.powers(windows)
        cepstra = self._front_end.cepstra(
            self._subtractor.push(powers) if self._subtractor else powers
        )
        # Digital silence says nothing about the channel, and would drag the mean far down.
        cepstra = self._normaliser.push(cepstra, cepstra[windows.std(axis=1) > 1e-5])
        frames = np.concatenate([self._recent, cepstra], dtype=np.float32)
        self._recent = frames[-2 * _REACH :]
        spans = sliding_window_view(frames, 2 * _REACH + 1, axis=0)
        return (spans @ _DIFFERENCES.T).transpose(0, 2, 1).reshape(len(spans), -1)
