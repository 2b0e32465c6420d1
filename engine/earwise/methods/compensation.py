"""Model compensation (Gales & Young, 6.2 and 6.3.2), which fits the Gaussians to a stream's noise.

Speech and noise add as powers, so a mel band of the two is log(exp(speech) + exp(noise)). The three
methods approximate the moments of that in different ways:

- A vector Taylor series (VTS) expands it about each Gaussian's mean (equations 6.24 to 6.27).
- Parallel model combination (PMC) takes the sum of the powers as log-normal (6.13 to 6.18). That
  holds for static cepstra alone, so their differences are treated as in VTS.
- Joint uncertainty decoding (JUD) expands it only about the mean of each regression class. The
  joint distribution of a class's clean and noisy frames then gives equation 6.34's A, b and
  variance bias.

The Gaussians model LDA features, so they are mapped to the bands by regressing LDA's inputs on its
outputs, and back by LDA.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import Scorer
from earwise.base.units import Doubles, Floats, Ints

_CHANNEL_ROUNDS = 2
_GAUSSIANS_AT_ONCE = 64  # in PMC, which has a full covariance for each

Method = Literal["vts", "pmc", "jud"]


@dataclass(frozen=True)
class CompensationConfig:
    every_frames: PositiveInt = 100
    memory_frames: PositiveInt = 300
    quiet_share: Annotated[float, Field(gt=0, le=1)] = 0.15
    """This share of the recent frames, the quietest, is treated as noise."""
    method: Method = "vts"


class _Moments(NamedTuple):
    means: Floats
    variances: Floats
    slopes: Floats
    """The derivative of each noisy feature by its clean one."""


class Compensator:
    """Maps Gaussians to the log mel bands and back. It is shared and read-only."""

    def __init__(
        self,
        lda: Floats,
        unprojection: Floats,
        cosines: Doubles,
        orders: int,
        priors: Floats,
        classes: Ints,
    ) -> None:
        """LDA's input is spliced frames, each with `orders` sets of cepstra: statics and deltas.

        `classes` gives each Gaussian's regression class, for JUD.
        """
        cepstra, self._priors = cosines.shape[1], priors
        self._classes = np.unique(classes, return_inverse=True)[1]
        inputs = unprojection.reshape(len(unprojection), -1, orders, cepstra)
        self._to_bands = (inputs @ np.linalg.pinv(cosines)).astype(np.float32)
        self._back = (cosines @ lda.reshape(-1, orders, cepstra, lda.shape[1])).astype(np.float32)
        self._jacobians = np.einsum("ifob,fobj->fbij", self._to_bands[1:], self._back)

    def bands(self, frames: Floats) -> Floats:
        """Return (frames, spliced frames, orders, bands)."""
        return np.asarray(self._to_bands[0] + np.tensordot(frames, self._to_bands[1:], 1))

    def compensate(self, mixtures: Mixtures, noise: Floats, method: Method = "vts") -> Mixtures:
        """`noise` holds some frames of the noise alone."""
        weights = self._priors[mixtures.owners] * mixtures.weights
        if method == "jud":
            means, variances = self._by_classes(mixtures, weights, noise)
        else:
            means, variances, _ = self._noisy(
                mixtures.means, mixtures.variances, weights, noise, is_log_normal=method == "pmc"
            )
        if mixtures.precisions:
            return replace(mixtures, means=means)
        # The quietest frames understate the noise's variance, so the variances are floored.
        variances = np.maximum(variances, mixtures.variances.min(axis=0))
        return replace(mixtures, means=means, variances=variances)

    def _by_classes(
        self, mixtures: Mixtures, weights: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """A is diagonal, and so can be folded into the Gaussians with b and the bias."""
        classes, totals = self._classes, np.bincount(self._classes, weights + 1e-12)
        pooling = np.zeros((len(totals), len(classes)), np.float32)
        pooling[classes, np.arange(len(classes))] = (weights + 1e-12) / totals[classes]
        centres = pooling @ mixtures.means
        offsets = mixtures.means - centres[classes]
        spreads = pooling @ (mixtures.variances + offsets**2)
        noisy = self._noisy(centres, spreads, totals.astype(np.float32), noise)
        slopes, biases = noisy.slopes[classes], noisy.variances - noisy.slopes**2 * spreads
        variances = slopes**2 * mixtures.variances + biases[classes]
        return noisy.means[classes] + slopes * offsets, variances

    def _noisy(
        self,
        means: Floats,
        variances: Floats,
        weights: Floats,
        noise: Floats,
        *,
        is_log_normal: bool = False,
    ) -> _Moments:
        clean, floor = self.bands(means), self.bands(noise)[:, :, 0].mean(axis=(0, 1))
        speech = clean[:, :, 0] + _channel(weights, clean[:, :, 0].mean(axis=1), floor)
        statics, noise_variances = self._to_bands[1:, :, 0], noise.var(axis=0)
        if is_log_normal:  # the logarithms of the mean powers
            speech = speech + np.tensordot(variances, statics**2, 1) / 2
            floor = floor + np.tensordot(noise_variances, statics**2, 1) / 2
        corrupted = _log_add(speech, floor)
        shares = np.exp(speech - corrupted)
        slopes = np.tensordot(shares, self._jacobians, 2)
        rest = np.eye(means.shape[1], dtype=np.float32) - slopes
        spreads = (variances[:, None] @ slopes**2)[:, 0] + noise_variances @ rest**2
        for start in range(0, len(means), _GAUSSIANS_AT_ONCE) if is_log_normal else ():
            some = slice(start, start + _GAUSSIANS_AT_ONCE)
            in_bands, excess = self._log_normal(variances[some], noise_variances, shares[some])
            corrupted[some] -= in_bands / 2
            spreads[some] += excess
        noisy = clean * shares[:, :, None]
        noisy[:, :, 0] = corrupted
        moved = means + np.tensordot(noisy - clean, self._back, 3)
        return _Moments(moved, spreads, slopes.diagonal(axis1=1, axis2=2))

    def _log_normal(
        self, variances: Floats, noise: Floats, shares: Floats
    ) -> tuple[Floats, Floats]:
        """Each noisy band's variance, and what the log-normal adds to the features' variances."""
        statics = self._to_bands[1:, :, 0].reshape(len(noise), -1)
        back, ours = self._back[:, 0].reshape(-1, len(noise)), shares.reshape(len(shares), -1)
        of_speech, of_noise = statics.T * variances[:, None] @ statics, statics.T * noise @ statics
        speech_shares, noise_shares = (s[:, :, None] * s[:, None] for s in (ours, 1 - ours))
        relative = speech_shares * np.exp(of_speech) + noise_shares * np.exp(of_noise)
        # The sum of positive terms, where expm1 and log1p would cancel.
        mixed = ours[:, :, None] * (1 - ours[:, None])
        covariances = np.log(relative + mixed + mixed.swapaxes(1, 2))
        excess = covariances - speech_shares * of_speech - noise_shares * of_noise
        in_bands = covariances.diagonal(axis1=1, axis2=2).reshape(shares.shape)
        return in_bands, (excess @ back * back).sum(axis=1)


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
            noisy = self._compensator.compensate(
                mixtures, mixtures.mapped(self._noise), self._config.method
            )
            self._latest = scorer, scorer.for_speaker(noisy)
        return self._latest[1]


def _channel(weights: Floats, speech: Floats, floor: Floats) -> Floats:
    """Noise raises the running mean, which lowers the speech by as much."""
    channel = np.zeros_like(floor)
    for _ in range(_CHANNEL_ROUNDS):
        channel -= weights @ (_log_add(speech + channel, floor) - speech)
    return channel


def _log_add(speech: Floats, noise: Floats) -> Floats:
    """Many times faster than numpy's `logaddexp`, which does not vectorise."""
    return np.asarray(np.maximum(speech, noise) + np.log1p(np.exp(-np.abs(speech - noise))))
