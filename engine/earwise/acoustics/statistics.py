"""Sufficient statistics of diagonal Gaussians, from which training and adaptation estimate."""

from dataclasses import dataclass

import numpy as np

from earwise.units import Doubles


@dataclass(frozen=True, eq=False)
class Statistics:
    """For each Gaussian, the weighted count, sum and sum of squares of its frames."""

    counts: Doubles
    sums: Doubles
    squares: Doubles

    @classmethod
    def zeros(cls, gaussians: int, dimension: int) -> "Statistics":
        shape = (gaussians, dimension)
        return cls(np.zeros(gaussians), np.zeros(shape), np.zeros(shape))

    def add(self, other: "Statistics") -> None:
        self.counts[:] += other.counts
        self.sums[:] += other.sums
        self.squares[:] += other.squares
