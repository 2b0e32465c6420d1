"""Minimum classification error (MCE) as a criterion of adaptation (Lee and Huo, III-A).

Wherever the recognised words and their correction have different states, the misclassification
measure d is the score of the former less that of the latter, and the loss is a sigmoid of d. Its
gradient draws the correct Gaussians towards the frames, and pushes their rivals away.

A profile holds only statistics. So the correct Gaussians get those frames once more, and each rival
gets them mirrored about its own mean. The MAP estimate then takes a step of generalised
probabilistic descent, which shrinks as a Gaussian's count grows.
"""

from typing import NamedTuple

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.statistics import Statistics
from earwise.base.units import Floats, Ints

SLOPE = 0.1  # of the sigmoid, so that an error of 40 or more is given up as an outlier


class Rival(NamedTuple):
    """The recognised words' path, frame by frame."""

    states: Ints
    leads: Floats
    """By how much it beats the correct path."""


def mce_statistics(
    mixtures: Mixtures, frames: Floats, states: Ints, rival: Rival, step: float
) -> Statistics:
    """`step` is the weight of a frame on the decision boundary, where the loss is steepest."""
    differs = (states != rival.states) & (states >= 0)
    stretches = np.cumsum(np.diff(differs, prepend=False))
    measures = np.bincount(stretches, rival.leads)[stretches]
    weights = (step * differs * (1 - np.tanh(SLOPE * measures / 2) ** 2)).astype(np.float32)
    correct, wrong = (Statistics.zeros(*mixtures.means.shape) for _ in range(2))
    mixtures.accumulate(frames, states, weights, correct)
    mixtures.accumulate(frames, rival.states, weights, wrong)
    twice = 2 * mixtures.means
    sums = wrong.counts[:, None] * twice - wrong.sums
    correct.add(Statistics(wrong.counts, sums, wrong.squares + twice * (sums - wrong.sums)))
    return correct
