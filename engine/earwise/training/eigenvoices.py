"""Estimates eigenvoices by EM. Each session is a voice, so they cover rooms and channels too."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.eigenvoices import Residuals, locate
from earwise.adaptation.tree import Tree
from earwise.base.units import Floats, Ints

_ROUNDS = 10
_MOST_VOICES = 1000


def with_eigenvoices(
    model: AcousticModel, sessions: Sequence[tuple[Floats, Ints]], count: int
) -> AcousticModel:
    """Give the model `count` eigenvoices, estimated on the longest sessions."""
    longest = sorted(sessions, key=lambda session: -len(session[1]))[:_MOST_VOICES]
    return replace(model, eigenvoices=estimate_eigenvoices(model, longest, count))


def estimate_eigenvoices(
    model: AcousticModel, sessions: Iterable[tuple[Floats, Ints]], count: int
) -> Floats:
    """Take each session's frames and states. Return (count, phone states times dimension)."""
    mixtures, tree, voices = model.mixtures, Tree.of(model), []
    for frames, states in sessions:
        statistics = Statistics.zeros(*mixtures.means.shape)
        mixtures.accumulate(frames, states, np.ones(len(frames), np.float32), statistics)
        voices.append(Residuals.of(statistics, mixtures, tree))
    precisions, errors = (np.array(column) for column in zip(*voices, strict=True))

    basis = np.random.default_rng(0).normal(0, 0.01, (count, errors.shape[1]))
    for _ in range(_ROUNDS):
        located = (locate(basis, voice) for voice in voices)
        means, covariances = (np.array(column) for column in zip(*located, strict=True))
        squares = covariances + means[:, :, None] * means[:, None, :]
        matrices = np.tensordot(precisions, squares, (0, 0)) + 1e-6 * np.eye(count)
        basis = np.linalg.solve(matrices, (errors.T @ means)[..., None])[..., 0].T
        # Scaling the coordinates back to their prior saves most of EM's rounds.
        basis = np.linalg.cholesky(squares.mean(axis=0)).T @ basis
    return basis.astype(np.float32)
