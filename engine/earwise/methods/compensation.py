"""VTS model compensation (Gales & Young, 6.2), which adapts the Gaussians to a stream's noise.

Speech and noise add as powers, so a mel band of the two is log(exp(speech) + exp(noise)). That is
expanded about each Gaussian's mean (equations 6.24, 6.25 and 6.27). The Gaussians model LDA
features, so they are mapped to the bands by regressing LDA's inputs on its outputs, and back by
LDA.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import Scorer
from earwise.base.units import Doubles, Floats

_CHANNEL_ROUNDS = 2


@dataclass(frozen=True)
class CompensationConfig:
    every_frames: PositiveInt = 100
    memory_frames: PositiveInt = 300
    quiet_share: Annotated[float, Field(gt=0, le=1)] = 0.15
    """This share of the recent frames, the quietest, is treated as noise."""


class Compensator:
    """Maps Gaussians to the log mel bands and back. It is shared and read-only."""

    def __init__(
        self, lda: Floats, unprojection: Floats, cosines: Doubles, orders: int, priors: Floats
    ) -> None:
        """LDA's input is spliced frames, each with `orders` sets of cepstra: statics and deltas."""
        cepstra, self._priors = cosines.shape[1], priors
        inputs = unprojection.reshape(len(unprojection), -1, orders, cepstra)
        self._to_bands = (inputs @ np.linalg.pinv(cosines)).astype(np.float32)
        self._back = (cosines @ lda.reshape(-1, orders, cepstra, lda.shape[1])).astype(np.float32)
        self._jacobians = np.einsum("ifob,fobj->fbij", self._to_bands[1:], self._back)

    def bands(self, frames: Floats) -> Floats:
        """Return (frames, spliced frames, orders, bands)."""
        return np.asarray(self._to_bands[0] + np.tensordot(frames, self._to_bands[1:], 1))

    def compensate(self, mixtures: Mixtures, noise: Floats) -> Mixtures:
        """`noise` holds some frames of the noise alone."""
        clean, floor = self.bands(mixtures.means), self.bands(noise)[:, :, 0].mean(axis=(0, 1))
        speech = clean[:, :, 0] + self._channel(mixtures, clean[:, :, 0].mean(axis=1), floor)
        corrupted = _log_add(speech, floor)
        shares = np.exp(speech - corrupted)
        noisy = clean * shares[:, :, None]
        noisy[:, :, 0] = corrupted
        means = mixtures.means + np.tensordot(noisy - clean, self._back, 3)
        if mixtures.precisions:
            return replace(mixtures, means=means)
        slopes = np.tensordot(shares, self._jacobians, 2)
        rest = np.eye(means.shape[1], dtype=np.float32) - slopes
        variances = (mixtures.variances[:, None] @ slopes**2)[:, 0] + noise.var(axis=0) @ rest**2
        # The quietest frames understate the noise's variance, so the variances are floored.
        variances = np.maximum(variances, mixtures.variances.min(axis=0))
        return replace(mixtures, means=means, variances=variances)

    def _channel(self, mixtures: Mixtures, speech: Floats, floor: Floats) -> Floats:
        """Noise raises the running mean, which lowers the speech by as much."""
        weights, channel = self._priors[mixtures.owners] * mixtures.weights, np.zeros_like(floor)
        for _ in range(_CHANNEL_ROUNDS):
            channel -= weights @ (_log_add(speech + channel, floor) - speech)
        return channel


class NoiseTracker:
    """Tracks one stream's noise. It is estimated at fixed frames, so results are reproducible."""

    def __init__(self, compensator: Compensator, config: CompensationConfig) -> None:
        self._compensator, self._config = compensator, config
        self._recent: list[Floats] = []
        self._noise: Floats | None = None
        self._new_frames = 0
        self._latest: tuple[Scorer, Scorer] | None = None

    def push(self, frames: Floats) -> None:
        config = self._config
        self._recent.append(frames)
        self._new_frames += len(frames)
        if self._new_frames >= config.every_frames:
            recent = np.concatenate(self._recent)[-config.memory_frames :]
            levels = self._compensator.bands(recent)[:, :, 0].mean(axis=(1, 2))
            self._noise = recent[levels <= np.quantile(levels, config.quiet_share)]
            self._recent, self._new_frames, self._latest = [recent], 0, None

    def compensated(self, scorer: Scorer) -> Scorer:
        if self._noise is None:
            return scorer
        if self._latest is None or self._latest[0] is not scorer:
            mixtures = scorer.mixtures
            noisy = self._compensator.compensate(mixtures, mixtures.mapped(self._noise))
            self._latest = scorer, scorer.for_speaker(noisy)
        return self._latest[1]


def _log_add(speech: Floats, noise: Floats) -> Floats:
    """Many times faster than numpy's `logaddexp`, which does not vectorise."""
    return np.asarray(np.maximum(speech, noise) + np.log1p(np.exp(-np.abs(speech - noise))))
