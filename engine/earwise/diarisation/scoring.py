"""How strongly two voiceprints speak for one voice, given how much speech each rests on.

The noise in an embedding shrinks with its length, and the cosine of two is attenuated by the
reliability of each. If that cosine is normal with one variance, for one voice and for two, its log
likelihood ratio has the form below. It is a spherical case of PLDA (Sholokhov et al., 2023).
"""

import numpy as np

from earwise.base.units import Doubles, Seconds

# All figures in this package were chosen on the tuning speakers, for the shipped network.
_HALF_RELIABLE: Seconds = 1.5
_SLOPE = 20.0


def log_odds(first: Doubles, second: Doubles, threshold: Doubles | float) -> Doubles:
    """Compare each row of sums with each. `threshold` is the cosine that leaves long ones even."""
    reliability = np.outer(_reliability(first), _reliability(second))
    cosines = directions(first) @ directions(second).T
    return np.asarray(_SLOPE * reliability * (cosines - threshold * reliability))


def directions(sums: Doubles) -> Doubles:
    return np.asarray(sums[:, 1:] / (np.linalg.norm(sums[:, 1:], axis=1, keepdims=True) + 1e-12))


def _reliability(sums: Doubles) -> Doubles:
    seconds = sums[:, 0].clip(min=0)
    return np.asarray(np.sqrt(seconds / (seconds + _HALF_RELIABLE)))
