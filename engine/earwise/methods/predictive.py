"""Bayesian predictive classification (Lee and Huo, VIII-B).

The plug-in rule treats an estimated mean as if it were true. The predictive rule averages over the
mean's posterior, which after `n` frames, real or of the prior, has the Gaussian's covariance over
`n`. So the Gaussians with the least data from a speaker are widened most. The average is taken for
each frame separately, so that the search stays a Viterbi search.
"""

from dataclasses import replace

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.precisions import Precisions
from earwise.base.units import Doubles


def predictive(mixtures: Mixtures, frames: Doubles) -> Mixtures:
    """`frames` is the count behind each mean, the prior's included."""
    factors = (1 + 1 / frames).astype(np.float32)[:, None]
    if precisions := mixtures.precisions:
        logs = precisions.log_determinants - mixtures.means.shape[1] * np.log(factors[:, 0])
        precisions = Precisions(precisions.basis, precisions.coefficients / factors, logs)
    return replace(mixtures, variances=mixtures.variances * factors, precisions=precisions)
