"""Constrained MLLR, or fMLLR (Gales & Young, 5.2.1): one affine transform of the frames.

The exact estimate needs each Gaussian's full scatter, and a profile has only its diagonal. The
scatter about a Gaussian's own mean of the speaker's frames is therefore taken as diagonal. That
is exact for a Gaussian with one frame, and most have few.
"""

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.base.units import Doubles, Floats

_SWEEPS = 8


class FeatureSpace:
    """The prior is `prior_frames` of the model's own statistics, which favour the identity."""

    def __init__(self, model: AcousticModel, prior_frames: float) -> None:
        mixtures = self._mixtures = model.mixtures
        counts = prior_frames * model.priors[mixtures.owners].astype(float) * mixtures.weights
        own = counts[:, None] * mixtures.means
        squares = own * mixtures.means + counts[:, None] * mixtures.variances
        self._prior = _moments(mixtures, Statistics(counts, own, squares))

    def estimate(self, statistics: Statistics) -> Floats:
        """Return (1 + dimension, dimension), with the offset first. Each column is set in turn."""
        count, targets, scatters = (
            own + prior
            for own, prior in zip(_moments(self._mixtures, statistics), self._prior, strict=True)
        )
        dimension, inverses = len(targets), np.linalg.inv(scatters)
        transform = np.eye(1 + dimension, dimension, -1)
        for _ in range(_SWEEPS):
            for axis in range(dimension):
                cofactors = np.append(0, np.linalg.inv(transform[1:])[axis])
                along, rest = inverses[axis] @ cofactors, inverses[axis] @ targets[axis]
                square, linear = along @ cofactors, rest @ cofactors
                step = (np.sqrt(linear**2 + 4 * square * count) - linear) / (2 * square)
                transform[:, axis] = step * along + rest
        return transform.astype(np.float32)


def transformed(statistics: Statistics, transform: Floats) -> Statistics:
    """The statistics that the mapped frames would have given."""
    counts = statistics.counts[:, None]
    means, scatter = _centred(statistics)
    means = means @ transform[1:] + transform[0]
    squares = counts * means**2 + scatter @ transform[1:] ** 2
    return Statistics(statistics.counts, counts * means, squares)


def _centred(statistics: Statistics) -> tuple[Doubles, Doubles]:
    means = statistics.sums / np.maximum(statistics.counts, 1e-9)[:, None]
    return means, np.maximum(statistics.squares - means * statistics.sums, 0)


def _moments(mixtures: Mixtures, statistics: Statistics) -> tuple[Doubles, Doubles, Doubles]:
    """The count, and for each axis the linear and the quadratic term of the likelihood."""
    observed = np.flatnonzero(statistics.counts > 0)
    counts = statistics.counts[observed]
    means, scatter = _centred(
        Statistics(counts, statistics.sums[observed], statistics.squares[observed])
    )
    precisions = 1 / mixtures.variances[observed]
    extended = np.column_stack([np.ones(len(means)), means])
    weights = counts[:, None] * precisions
    scatters = np.stack([extended.T * column @ extended for column in weights.T])
    axes = np.arange(1, extended.shape[1])
    scatters[:, axes, axes] += precisions.T @ scatter
    return counts.sum(), (weights * mixtures.means[observed]).T @ extended, scatters
