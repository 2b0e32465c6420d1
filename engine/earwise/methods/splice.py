"""SPLICE (Gales & Young, 6.1), which estimates each clean frame from the noisy one.

A Gaussian mixture divides the space of noisy frames into regions. Each has a bias, the mean
difference between clean and noisy frames there, and a frame gets those biases by its posteriors
(equation 6.7).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.cache import Arrays, prefixed, section
from earwise.base.units import Floats

_PREFIX = "splice_"


@dataclass(frozen=True, eq=False)
class Splice:
    regions: Mixtures
    """A single mixture."""
    biases: Floats

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self | None:
        own = section(_PREFIX, arrays)
        return cls(Mixtures.from_arrays(own), own["biases"]) if own else None

    def to_arrays(self) -> Arrays:
        return prefixed(_PREFIX, {**self.regions.to_arrays(), "biases": self.biases})

    def enhance(self, frames: Floats) -> Floats:
        posteriors = self.regions.posteriors(frames, np.zeros(len(frames), np.int32))
        return frames + posteriors @ self.biases
