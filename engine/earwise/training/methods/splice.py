"""Trains SPLICE on stereo data: the same sessions, with and without noise."""

import numpy as np

from earwise.base.units import Floats
from earwise.base.workers import Workers
from earwise.features.frontend import FrontEnd, extract
from earwise.methods.splice import Splice
from earwise.training.augmentation import degrade
from earwise.training.mixtures import grow_mixtures
from earwise.training.recipe import SpliceConfig
from earwise.training.simulation import RenderedSession
from earwise.training.training_set import TrainingSet

_FRAMES_AT_ONCE = 10_000
_PRIOR_FRAMES = 1.0  # of no bias, for a region with hardly any frames


def train_splice(
    config: SpliceConfig, front_end: FrontEnd, training_set: TrainingSet, workers: Workers, key: str
) -> Splice:
    """`front_end` includes the projection, and `key` identifies it."""

    def stereo(session: RenderedSession) -> Floats:
        rng = np.random.default_rng(len(session.clean))
        noisy = degrade(session.clean, config.augmentation, training_set.noises, rng)
        return np.hstack([extract(front_end, audio) for audio in (session.clean, noisy)])

    frames = training_set.opening(stereo, front_end.frame_samples, key).joined()
    clean, noisy = np.hsplit(frames, 2)
    return estimate_splice(clean, noisy, config.regions, workers)


def estimate_splice(clean: Floats, noisy: Floats, count: int, workers: Workers) -> Splice:
    """Equation 6.9."""
    one_state = np.zeros(len(noisy), np.int32)
    regions = grow_mixtures(noisy, one_state, 1, count, workers)
    sums, counts = np.zeros(regions.means.shape), np.full(len(regions.means), _PRIOR_FRAMES)
    for start in range(0, len(noisy), _FRAMES_AT_ONCE):
        some = slice(start, start + _FRAMES_AT_ONCE)
        posteriors = regions.posteriors(noisy[some], one_state[some])
        sums += posteriors.T @ (clean[some] - noisy[some])
        counts += posteriors.sum(axis=0)
    return Splice(regions, (sums / counts[:, None]).astype(np.float32))
