"""Minimax classification (Lee and Huo, VIII-A).

The true means are only known to lie near the trained ones. So each sentence is scored with the
means of that neighbourhood which suit it best (equations 69 and 70). The neighbourhood is a box,
whose half-width is `radius` standard deviations. As in Merhav and Lee's procedure, the means are
estimated by one step of EM from the sentence's alignment.
"""

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.units import Floats, Ints


def minimax_gain(mixtures: Mixtures, frames: Floats, states: Ints, radius: float) -> float:
    """By how much the best means raise the frames' expected log likelihood."""
    statistics = mixtures.no_statistics()
    mixtures.accumulate(frames, states, np.ones(len(frames), np.float32), statistics)
    seen = np.flatnonzero(statistics.counts)
    counts = statistics.counts[seen, None]
    centres = mixtures.mapped((statistics.sums[seen] / counts).astype(np.float32))
    distances = np.abs(centres - mixtures.means[seen]) / np.sqrt(mixtures.variances[seen])
    left = np.maximum(distances - radius, 0)
    return float((counts * (distances**2 - left**2)).sum() / 2)
