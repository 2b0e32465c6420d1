"""Precision matrices as superpositions of a shared basis (Sim & Gales, II).

The basis always begins with one matrix for each axis. With those alone, a Gaussian is diagonal, or
semi-tied if the features were rotated to suit it. Further matrices of rank one give EMLLT, and of
full rank SPAM. Each matrix needs one quadratic form per frame, which all Gaussians share.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from earwise.base.units import Floats

_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Precisions:
    basis: Floats
    """The further matrices, as (count, dimension, dimension)."""
    coefficients: Floats
    """Each Gaussian's weights for the axes, and then for the matrices of `basis`."""
    log_determinants: Floats

    def times(self, means: Floats) -> Floats:
        """Each Gaussian's precision matrix times its mean. The matrices are too many to keep."""
        dimension = means.shape[1]
        products = self.coefficients[:, :dimension] * means
        for some, images in _images(self.basis, means):
            products[some] += (self.coefficients[some, None, dimension:] @ images)[:, 0]
        return products


def quadratics(basis: Floats, frames: Floats) -> Floats:
    """Return x'Sx for each frame x and each of the further matrices S."""
    forms = np.empty((len(frames), len(basis)), np.float32)
    for some, images in _images(basis, frames):
        forms[some] = (images @ frames[some, :, None])[..., 0]
    return forms


def _images(basis: Floats, rows: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield Sx for every matrix S, a few rows x at a time."""
    count, dimension, _ = basis.shape
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        yield some, (rows[some] @ basis.reshape(-1, dimension).T).reshape(-1, count, dimension)
