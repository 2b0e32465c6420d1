"""Sufficient statistics of Gaussians, from which training and adaptation estimate."""

from dataclasses import dataclass

import numpy as np

from earwise.base.units import Doubles


@dataclass(frozen=True, eq=False)
class Statistics:
    """For each Gaussian, the weighted count, sum and sum of squares of its frames."""

    counts: Doubles
    sums: Doubles
    squares: Doubles
    """One column for each axis, and in training one for each further precision basis matrix."""

    @classmethod
    def zeros(cls, gaussians: int, dimension: int, further: int = 0) -> "Statistics":
        widths = (dimension, dimension + further)
        return cls(np.zeros(gaussians), *(np.zeros((gaussians, width)) for width in widths))

    def add(self, other: "Statistics", times: float | Doubles = 1.0) -> None:
        """`times` may differ from one Gaussian to the next."""
        self.counts[:] += times * other.counts
        self.sums[:] += np.reshape(times, (-1, 1)) * other.sums
        self.squares[:] += np.reshape(times, (-1, 1)) * other.squares
