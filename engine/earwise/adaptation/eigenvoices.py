"""The fast start: eigenvoices (Gales & Young, 5.3).

A voice is an offset for each state of each phone. Training finds the few directions in which voices
differ most, so a first sentence need only place the speaker along those, and every phone moves.
The coordinates have a standard normal prior, which makes this a factor analysis.
"""

from typing import NamedTuple

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.tree import Tree, node_totals
from earwise.base.units import Doubles, Floats

# Neighbouring frames say much the same, so each counts for less than an independent sample.
_FRAME_WORTH = 0.05


class Residuals(NamedTuple):
    """For each value of a voice: how precisely it was heard, and its error times that precision."""

    precisions: Doubles
    errors: Doubles

    @classmethod
    def of(cls, statistics: Statistics, mixtures: Mixtures, tree: Tree) -> "Residuals":
        counts = statistics.counts[:, None]
        scales = _FRAME_WORTH * (tree.speech[:, None] > 0) / mixtures.variances
        parts = counts * scales, (statistics.sums - counts * mixtures.means) * scales
        return cls(*(node_totals(tree.phone_states, part).ravel() for part in parts))


def locate(basis: Floats | Doubles, residuals: Residuals) -> tuple[Doubles, Doubles]:
    """Return the posterior mean and covariance of a speaker's coordinates."""
    precision = np.eye(len(basis)) + basis * residuals.precisions @ basis.T
    covariance = np.asarray(np.linalg.inv(precision), np.float64)
    return covariance @ (basis @ residuals.errors), covariance


def first_guess(basis: Floats, statistics: Statistics, mixtures: Mixtures, tree: Tree) -> Doubles:
    """Return the means of the most probable voice that the basis spans."""
    coordinates, _ = locate(basis, Residuals.of(statistics, mixtures, tree))
    offsets = (coordinates @ basis).reshape(-1, mixtures.means.shape[1])
    return np.asarray(mixtures.means + offsets[tree.phone_states])
