"""Trains a cepstral front end's parameters: its initial mean, and the mixture for VTLN."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.cache import Arrays, prefixed
from earwise.base.units import Floats
from earwise.base.workers import Workers
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.warping import WarpLikelihoods, loud_shapes
from earwise.model.config import CEPSTRAL_MEAN, WARPING
from earwise.training.mixtures import grow_mixtures
from earwise.training.training_set import TrainingSet

_WARP_GAUSSIANS, _ROUNDS = 32, 3


def fit_front_end(config: MfccConfig, training_set: TrainingSet) -> Arrays:
    def opening(settings: MfccConfig, mean: Floats | None) -> list[Floats]:
        front_end = MfccFrontEnd(settings, mean)
        features = training_set.opening(
            lambda recording: extract(front_end, recording.degraded),
            front_end.frame_samples,
            settings,
        )
        return [example.frames.astype(np.float32) for example in features.examples]

    statics, arrays = replace(config, differences=False), {}
    if config.seed_frames:
        features = opening(replace(statics, normalisation="none"), None)
        arrays[CEPSTRAL_MEAN] = np.median([frames.mean(axis=0) for frames in features], axis=0)
    if config.warps:
        features = opening(statics, arrays.get(CEPSTRAL_MEAN))
        shapes = [loud_shapes(frames, len(config.warps), config.cepstra) for frames in features]
        arrays |= prefixed(WARPING, train_warp_model(shapes, config.warps).to_arrays())
    return arrays


def train_warp_model(sessions: Sequence[Floats], warps: tuple[float, ...]) -> Mixtures:
    """Fit a mixture and each session's warp in turn. Sessions come from `loud_shapes`."""
    chosen = [int(np.abs(np.log(warps)).argmin())] * len(sessions)
    for _ in range(_ROUNDS):
        frames = np.concatenate(
            [session[:, warp] for session, warp in zip(sessions, chosen, strict=True)]
        )
        one_state = np.zeros(len(frames), np.int32)
        scorer = grow_mixtures(frames, one_state, 1, _WARP_GAUSSIANS, Workers())
        for index, session in enumerate(sessions):
            likelihoods = WarpLikelihoods(warps, scorer.log_likelihoods, session.shape[2])
            likelihoods.add(session)
            chosen[index] = likelihoods.best()
    return scorer
