"""Trains Gaussian transition models by Baum-Welch, along fixed paths of states (Yu, 4.2.1)."""

from dataclasses import replace

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.units import Floats, Ints
from earwise.methods.gaussian_transitions import GaussianTransitions, pair_keys

_LEAST_COUNT = 50
_PRIOR_FRAMES = 10.0  # the weight of the mixture weights in each row of a table
_FRAMES_AT_ONCE = 100_000


def estimate_gaussian_transitions(
    mixtures: Mixtures, frames: Floats, states: Ints, rounds: int = 2
) -> GaussianTransitions:
    pairs, seen = np.unique(pair_keys(mixtures, states), return_counts=True)
    pairs = pairs[(pairs >= 0) & (seen >= _LEAST_COUNT)]
    (sources, targets), sizes = np.divmod(pairs, mixtures.state_count), np.diff(mixtures.first)
    first = np.append(0, np.cumsum(sizes[sources] * sizes[targets])).astype(np.int32)

    # For each entry of the tables: its row, and the weight of the Gaussian that it leads to.
    row_targets = np.repeat(targets, sizes[sources])
    rows = np.repeat(np.arange(len(row_targets)), sizes[row_targets])
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    weights = mixtures.weights[mixtures.first[row_targets[rows]] + columns]

    gaussian_transitions = GaussianTransitions(pairs, first, np.ones(len(rows), np.float32))
    for _ in range(rounds):
        counts = _PRIOR_FRAMES * weights.astype(np.float64)
        for start in range(0, len(frames), _FRAMES_AT_ONCE):
            some = slice(start, start + _FRAMES_AT_ONCE)
            gaussian_transitions.gain(mixtures, frames[some], states[some], counts)
        factors = counts / np.bincount(rows, counts)[rows] / weights
        gaussian_transitions = replace(gaussian_transitions, factors=factors.astype(np.float32))
    return gaussian_transitions
