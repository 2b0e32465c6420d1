"""Mel or PLP cepstra with online normalisation, and their deltas and delta-deltas."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from earwise.audio.spectrum import (
    HOP_SAMPLES,
    WINDOW_SAMPLES,
    Framer,
    power_spectrum,
    triangular_filters,
)
from earwise.base.units import Doubles, Floats, Samples
from earwise.features.normalisation import Kind, Normaliser
from earwise.features.plp import all_pole_cepstra, equal_loudness
from earwise.features.warping import warped
from earwise.methods.spectral_subtraction import Subtractor

_FFT_SIZE = 512
_PRE_EMPHASIS = 0.97
_POWER_FLOOR = 1e-9
_SLOPE = np.array([-2, -1, 0, 1, 2]) / 10
_CONTEXT_FRAMES = 4
# The rows turn nine frames into the middle one, its delta and its delta-delta.
_DIFFERENCES = np.stack(
    [
        np.eye(2 * _CONTEXT_FRAMES + 1)[_CONTEXT_FRAMES],
        np.pad(_SLOPE, 2),
        np.convolve(_SLOPE, _SLOPE),
    ]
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
    """The time constant of the running normalisation."""
    cepstrum: Literal["mel", "plp"] = "mel"
    normalisation: Kind = "mean"
    subtraction: float = 0.0
    """The factor of spectral subtraction: the multiple of the noise taken out of each band."""
    seed_frames: Annotated[int, Field(ge=0)] = 0
    """The weight of the training data's mean at the start of a stream."""
    warps: tuple[Annotated[float, Field(ge=0.5, le=2)], ...] = ()
    """The frequency warp factors that VTLN chooses from."""
    differences: bool = True
    """Whether to append deltas. Without them, LDA must learn dynamic features of its own."""

    @property
    def is_trained(self) -> bool:
        return bool(self.seed_frames or self.warps)

    @property
    def is_log_mel(self) -> bool:
        """Whether the features are linear in the log mel bands."""
        return self.cepstrum == "mel" and self.normalisation in ("none", "mean")

    @property
    def orders(self) -> int:
        return len(_DIFFERENCES) if self.differences else 1

    def cosines(self) -> Doubles:
        """The map from log mel bands to cepstra."""
        angles = np.outer(np.arange(self.filters) + 0.5, np.arange(self.cepstra))
        return np.asarray(np.cos(np.pi / self.filters * angles) * np.sqrt(2 / self.filters))


class MfccFrontEnd:
    """With several warps, it gives the features of each, side by side."""

    frame_samples = HOP_SAMPLES

    def __init__(self, config: MfccConfig, mean: Floats | None = None) -> None:
        self.config, warps = config, config.warps or (1.0,)
        self.mean = np.zeros(len(warps) * config.cepstra) if mean is None else mean.astype(float)
        self.dimension = config.orders * len(self.mean)
        self.block_samples = config.block_frames * HOP_SAMPLES
        low, high = np.log1p(np.array([config.low_hz, config.high_hz]) / 700)
        edges = 700 * np.expm1(np.linspace(low, high, config.filters + 2))
        self._filters = np.hstack([triangular_filters(warped(edges, w), _FFT_SIZE) for w in warps])
        self._loudness = equal_loudness(edges[1:-1])
        self._window = np.hamming(WINDOW_SAMPLES).astype(np.float32)
        self._cosines = config.cosines()

    def powers(self, windows: Floats) -> Doubles:
        emphasised = windows - windows.mean(axis=1, keepdims=True)
        emphasised[:, 1:] -= _PRE_EMPHASIS * emphasised[:, :-1]
        return np.asarray(power_spectrum(emphasised * self._window, _FFT_SIZE) @ self._filters)

    def cepstra(self, powers: Doubles) -> Doubles:
        config = self.config
        bands = powers.reshape(-1, config.filters) + _POWER_FLOOR
        if config.cepstrum == "mel":
            cepstra = np.log(bands) @ self._cosines
        else:
            loudness = np.pad(np.cbrt(bands * self._loudness), ((0, 0), (1, 1)), "edge")
            to_mel_scale = 3 * np.sqrt(2 * config.filters)
            cepstra = all_pole_cepstra(loudness, config.cepstra) * to_mel_scale
        return np.asarray(cepstra.reshape(len(powers), -1))

    def open(self, *, unhurried: bool = False) -> "MfccExtractor":
        return MfccExtractor(self)


class MfccExtractor:
    def __init__(self, front_end: MfccFrontEnd) -> None:
        self._front_end, config = front_end, front_end.config
        self._framer = Framer(lead=(WINDOW_SAMPLES - HOP_SAMPLES) // 2)
        self._normaliser = Normaliser(
            config.normalisation, front_end.mean, config.seed_frames, config.mean_frames
        )
        self._subtractor = Subtractor(config.subtraction) if config.subtraction else None
        self._recent = np.zeros((_CONTEXT_FRAMES, len(front_end.mean)), np.float32)

    def push(self, block: Samples) -> Floats:
        windows, config = self._framer.push(block), self._front_end.config
        powers = self._front_end.powers(windows)
        cepstra = self._front_end.cepstra(
            self._subtractor.push(powers) if self._subtractor else powers
        )
        # Digital silence says nothing about the channel, and would drag the mean far down.
        cepstra = self._normaliser.push(cepstra, cepstra[windows.std(axis=1) > 1e-5])
        if not config.differences:
            return cepstra.astype(np.float32)
        frames = np.concatenate([self._recent, cepstra], dtype=np.float32)
        self._recent = frames[-2 * _CONTEXT_FRAMES :]
        spans = sliding_window_view(frames, 2 * _CONTEXT_FRAMES + 1, axis=0) @ _DIFFERENCES.T
        by_warp = spans.reshape(len(spans), -1, config.cepstra, config.orders)
        return by_warp.swapaxes(2, 3).reshape(len(spans), -1)

    def provisional(self) -> None:
        """These frames hardly wait."""

    def fork(self) -> "MfccExtractor":
        return deepcopy(self, {id(self._front_end): self._front_end})

    def finish_with(self, frames: int) -> None:
        """Every block costs the same."""
