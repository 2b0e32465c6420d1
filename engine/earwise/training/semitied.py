"""Semi-tied covariances and HLDA (Gales & Young, 3.3 and 3.4.2).

Both seek the linear map after which diagonal Gaussians fit best, one row at a time. In HLDA only
the first rows may tell classes apart: the rest share one Gaussian, and are dropped afterwards.
"""

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.units import Doubles, Floats, Ints

_ROUNDS = 20
_PRIOR_FRAMES = 10.0


def class_covariances(frames: Floats, classes: Ints, count: int) -> tuple[Doubles, Doubles]:
    """Return each class's count and full covariance. Frames with a negative class are skipped."""
    order = np.argsort(classes, kind="stable")
    bounds = np.searchsorted(classes[order], np.arange(count + 1))
    scatters = np.zeros((count, frames.shape[1], frames.shape[1]))
    for number in np.flatnonzero(np.diff(bounds)):
        own = frames[order[bounds[number] : bounds[number + 1]]].astype(np.float32)
        own -= own.mean(axis=0)
        scatters[number] = own.T @ own
    counts = np.diff(bounds).astype(np.float64)
    scatters += _PRIOR_FRAMES * scatters.sum(axis=0) / counts.sum()
    scatters /= (counts + _PRIOR_FRAMES)[:, None, None]
    return counts, scatters


def gaussian_covariances(
    mixtures: Mixtures, frames: Floats, states: Ints
) -> tuple[Doubles, Doubles]:
    """Each frame counts for the likeliest Gaussian of its state."""
    return class_covariances(frames, mixtures.likeliest(frames, states), len(mixtures.weights))


def estimate_rows(
    counts: Doubles, covariances: Doubles, kept: int | None = None, overall: Doubles | None = None
) -> Doubles:
    """Start from the identity. The rows after `kept` have the `overall` covariance."""
    size = covariances.shape[1]
    rows, flat, shares = np.eye(size), covariances.reshape(len(counts), -1), counts / counts.sum()
    for _ in range(_ROUNDS):
        useful = rows[:kept]
        variances = flat @ (useful[:, :, None] * useful[:, None, :]).reshape(len(useful), -1).T
        weighted = list(((shares[:, None] / variances).T @ flat).reshape(-1, size, size))
        if overall is not None:
            weighted += [overall / (row @ overall @ row) for row in rows[len(useful) :]]
        for index, matrix in enumerate(weighted):
            cofactors = np.linalg.solve(rows, np.eye(size)[index])
            direction = np.linalg.solve(matrix, cofactors)
            rows[index] = direction / np.sqrt(cofactors @ direction)
    return rows
