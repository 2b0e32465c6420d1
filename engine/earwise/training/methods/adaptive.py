"""Speaker-adaptive training (Gales & Young, 5.3), with eigenvoices as the speakers' transforms.

Gaussians that are fitted to everyone spend part of their variance on how voices differ. Here each
tape's own offsets are taken out first, so that the Gaussians describe one neutral voice.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.eigenvoices import first_guess
from earwise.adaptation.tree import Tree
from earwise.base.units import Floats, Ints
from earwise.training.eigenvoices import estimate_eigenvoices
from earwise.training.mixtures import reestimate

_VOICES = 1000


def with_eigenvoices(
    model: AcousticModel, sessions: Sequence[tuple[Floats, Ints]], count: int, rounds: int = 0
) -> AcousticModel:
    """Find the eigenvoices, then for so many `rounds` the neutral voice and them in turn."""
    longest = sorted(sessions, key=lambda session: -len(session[1]))[:_VOICES]
    basis = estimate_eigenvoices(model, longest, count)
    for _ in range(rounds):
        statistics = _neutral_statistics(model, basis, sessions)
        model = replace(model, mixtures=reestimate(model.mixtures, statistics))
        basis = estimate_eigenvoices(model, longest, count)
    return replace(model, eigenvoices=basis)


def _neutral_statistics(
    model: AcousticModel, basis: Floats, sessions: Sequence[tuple[Floats, Ints]]
) -> Statistics:
    mixtures, tree = model.mixtures, Tree.of(model)
    total = Statistics.zeros(*mixtures.means.shape)
    for frames, states in sessions:
        own, weights = Statistics.zeros(*mixtures.means.shape), np.ones(len(frames), np.float32)
        mixtures.accumulate(frames, states, weights, own)
        offsets = first_guess(basis, own, mixtures, tree) - mixtures.means
        neutral = frames - offsets[mixtures.first[:-1]][states].astype(np.float32)
        mixtures.accumulate(neutral, states, weights, total)
    return total
