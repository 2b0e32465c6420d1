"""Feature-space speaker-adaptive training (Yu, 7.3.2).

Each session gets an fMLLR transform, as a profile would, and the Gaussians are fitted to the
transformed frames. A short session changes little, so the model still suits unknown speakers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.base.units import Floats, Ints
from earwise.base.workers import Workers
from earwise.methods.feature_space import FeatureSpace
from earwise.training.mixtures import gather
from earwise.training.superposition import maximise, own_moments

_SILENCE_WEIGHT = 0.1
_OWN_FRAMES = 10.0  # the weight of each Gaussian's previous parameters


def train_in_feature_space(
    model: AcousticModel,
    sessions: Sequence[tuple[Floats, Ints]],
    prior_frames: float,
    rounds: int,
    workers: Workers,
) -> AcousticModel:
    states = np.concatenate([labels for _, labels in sessions])
    for _ in range(rounds):
        frames = np.concatenate(normalised_sessions(model, sessions, prior_frames))
        statistics, _ = gather(model.mixtures, frames, states, workers)
        statistics.add(own_moments(model.mixtures), _OWN_FRAMES)
        model = replace(model, mixtures=maximise(model.mixtures, statistics))
    return model


def normalised_sessions(
    model: AcousticModel, sessions: Sequence[tuple[Floats, Ints]], prior_frames: float
) -> list[Floats]:
    space, mixtures, silence = (
        FeatureSpace(model, prior_frames),
        model.mixtures,
        model.silence_states,
    )

    def normalised(frames: Floats, states: Ints) -> Floats:
        statistics = Statistics.zeros(*mixtures.means.shape)
        weights = np.where(np.isin(states, silence), _SILENCE_WEIGHT, 1).astype(np.float32)
        mixtures.accumulate(frames, states, weights, statistics)
        return replace(mixtures, transform=space.estimate(statistics)).mapped(frames)

    return [normalised(*session) for session in sessions]
