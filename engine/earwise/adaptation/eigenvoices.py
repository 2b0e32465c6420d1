"""Eigenvoices, for rapid adaptation (Gales & Young, 5.3).

A voice is a mean offset for each state of each phone. Training finds the few directions in which
voices differ most, so one sentence is enough to place a speaker along them and to move every phone.
The coordinates have a standard normal prior, which makes this a factor analysis.
"""

from typing import NamedTuple

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.tree import Tree, node_totals
from earwise.base.units import Doubles, Floats

# Neighbouring frames are correlated, so each counts for less than an independent sample.
_FRAME_WEIGHT = 0.05


class Residuals(NamedTuple):
    """For each element of a voice: its observed precision, and its error times that precision."""

    precisions: Doubles
    errors: Doubles

    @classmethod
    def of(cls, statistics: Statistics, mixtures: Mixtures, tree: Tree) -> "Residuals":
        counts = statistics.counts[:, None]
        scales = _FRAME_WEIGHT * (tree.speech[:, None] > 0) / mixtures.variances
        parts = counts * scales, (statistics.sums - counts * mixtures.means) * scales
        return cls(*(node_totals(tree.phone_states, part).ravel() for part in parts))


def locate(basis: Floats | Doubles, residuals: Residuals) -> tuple[Doubles, Doubles]:
    """Return the posterior mean and covariance of a speaker's coordinates."""
    precision = np.eye(len(basis)) + basis * residuals.precisions @ basis.T
    covariance = np.asarray(np.linalg.inv(precision), np.float64)
    return covariance @ (basis @ residuals.errors), covariance


def eigenvoice_means(
    basis: Floats, statistics: Statistics, mixtures: Mixtures, tree: Tree
) -> Doubles:
    """Return the means of the most probable voice that the basis spans."""
    coordinates, _ = locate(basis, Residuals.of(statistics, mixtures, tree))
    offsets = (coordinates @ basis).reshape(-1, mixtures.means.shape[1])
    return np.asarray(mixtures.means + offsets[tree.phone_states])
