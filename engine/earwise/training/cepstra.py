"""What a cepstral front end can learn: the mean that it starts from, and the judge of its warps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.cache import Arrays, prefixed
from earwise.config import CEPSTRAL_MEAN, WARPING
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.warping import Fits, loud_shapes
from earwise.training.material import Material
from earwise.training.mixtures import grow_mixtures
from earwise.units import Floats
from earwise.workers import Workers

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
        tapes = opening(replace(statics, normalisation="none"), None)
        arrays[CEPSTRAL_MEAN] = np.median([tape.mean(axis=0) for tape in tapes], axis=0)
    if config.warps:
        tapes = opening(statics, arrays.get(CEPSTRAL_MEAN))
        shapes = [loud_shapes(tape, len(config.warps), config.cepstra) for tape in tapes]
        arrays |= prefixed(WARPING, train_judge(shapes, config.warps).to_arrays())
    return arrays


def train_judge(tapes: Sequence[Floats], warps: tuple[float, ...]) -> Mixtures:
    """Fit a mixture and each tape's warp in turn. Tapes are as `loud_shapes` gives them."""
    chosen = [int(np.abs(np.log(warps)).argmin())] * len(tapes)
    for _ in range(_ROUNDS):
        frames = np.concatenate([tape[:, warp] for tape, warp in zip(tapes, chosen, strict=True)])
        one_state = np.zeros(len(frames), np.int32)
        judge = grow_mixtures(frames, one_state, 1, _JUDGE_GAUSSIANS, Workers())
        for index, tape in enumerate(tapes):
            fits = Fits(warps, judge.log_likelihoods, tape.shape[2])
            fits.add(tape)
            chosen[index] = fits.best()
    return judge
