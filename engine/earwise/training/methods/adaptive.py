"""Speaker-adaptive training (Gales & Young, 5.3), with eigenvoices as the speakers' transforms.

Gaussians that are fitted to everyone spend part of their variance on how voices differ. Here each
session's own offsets are taken out first, so that the Gaussians describe one canonical voice.
The shipped hybrid model does not use it, as it gained nothing there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.eigenvoices import eigenvoice_means
from earwise.adaptation.tree import Tree
from earwise.base.units import Floats, Ints
from earwise.training.eigenvoices import with_eigenvoices
from earwise.training.mixtures import reestimate


def train_adaptively(
    model: AcousticModel, sessions: Sequence[tuple[Floats, Ints]], rounds: int
) -> AcousticModel:
    """Re-estimate the Gaussians and the eigenvoices in turn, for a model that has eigenvoices."""
    for _ in range(rounds):
        basis = model.eigenvoices
        assert basis is not None
        mixtures = reestimate(model.mixtures, _canonical_statistics(model, basis, sessions))
        model = with_eigenvoices(replace(model, mixtures=mixtures), sessions, len(basis))
    return model


def _canonical_statistics(
    model: AcousticModel, basis: Floats, sessions: Sequence[tuple[Floats, Ints]]
) -> Statistics:
    mixtures, tree = model.mixtures, Tree.of(model)
    total = Statistics.zeros(*mixtures.means.shape)
    for frames, states in sessions:
        own, weights = Statistics.zeros(*mixtures.means.shape), np.ones(len(frames), np.float32)
        mixtures.accumulate(frames, states, weights, own)
        offsets = eigenvoice_means(basis, own, mixtures, tree) - mixtures.means
        canonical = frames - offsets[mixtures.first[:-1]][states].astype(np.float32)
        mixtures.accumulate(canonical, states, weights, total)
    return total
