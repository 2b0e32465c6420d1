"""What a cepstral front end can learn: the mean that it starts from, and the judge of its warps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.cache import Arrays, prefixed
from earwise.base.units import Floats
from earwise.base.workers import Workers
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.warping import Fits, loud_shapes
from earwise.model.config import CEPSTRAL_MEAN, WARPING
from earwise.training.material import Material
from earwise.training.mixtures import grow_mixtures

_JUDGE_GAUSSIANS, _ROUNDS = 32, 3


def fit_front_end(config: MfccConfig, material: Material) -> Arrays:
    def opening(settings: MfccConfig, mean: Floats | None) -> list[Floats]:
        front_end = MfccFrontEnd(settings, mean)
        features = material.opening(
            lambda recording: extract(front_end, recording.degraded),
            front_end.frame_samples,
            settings,
        )
        return [example.frames.astype(np.float32) for example in features.examples]

    statics, arrays = replace(config, differences=False), {}
    if config.seed_frames:
        sessions = opening(replace(statics, normalisation="none"), None)
        arrays[CEPSTRAL_MEAN] = np.median([session.mean(axis=0) for session in sessions], axis=0)
    if config.warps:
        sessions = opening(statics, arrays.get(CEPSTRAL_MEAN))
        shapes = [loud_shapes(session, len(config.warps), config.cepstra) for session in sessions]
        arrays |= prefixed(WARPING, train_judge(shapes, config.warps).to_arrays())
    return arrays


def train_judge(sessions: Sequence[Floats], warps: tuple[float, ...]) -> Mixtures:
    """Fit a mixture and each tape's warp in turn. Tapes are as `loud_shapes` gives them."""
    chosen = [int(np.abs(np.log(warps)).argmin())] * len(sessions)
    for _ in range(_ROUNDS):
        frames = np.concatenate(
            [session[:, warp] for session, warp in zip(sessions, chosen, strict=True)]
        )
        one_state = np.zeros(len(frames), np.int32)
        scorer = grow_mixtures(frames, one_state, 1, _JUDGE_GAUSSIANS, Workers())
        for index, session in enumerate(sessions):
            fits = Fits(warps, scorer.log_likelihoods, session.shape[2])
            fits.add(session)
            chosen[index] = fits.best()
    return scorer
