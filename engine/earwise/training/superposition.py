"""Estimating EMLLT and SPAM precision matrices (Sim & Gales, IV and V).

As in the paper, the basis is chosen once and only the coefficients are trained. They need no more
than the *projected* statistics: the sum of x'Sx for each basis matrix S.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.precisions import Precisions, quadratics
from earwise.acoustics.statistics import Statistics
from earwise.base.units import Doubles, Floats
from earwise.training.mixtures import VARIANCE_FLOOR

_GAUSSIANS_AT_ONCE = 32
_MOST_STEPS = 12
_CLOSE_ENOUGH = 0.1  # Newton's decrement; its square is about twice what is left to gain, in nats


def choose_basis(
    kind: Literal["emllt", "spam"], size: int, counts: Doubles, covariances: Doubles
) -> Floats:
    """The directions in which states' precisions differ most, off the diagonal (equation 33).

    EMLLT takes the strongest axis of each, from either end of its spectrum in turn.
    """
    dimension = covariances.shape[1]
    upper = np.triu_indices(dimension, 1)
    entries = np.linalg.inv(covariances)[:, *upper]
    leading = np.linalg.eigh(entries.T * counts @ entries)[1][:, ::-1].T[:size]
    basis = np.zeros((len(leading), dimension, dimension))
    basis[:, *upper] = leading
    basis += basis.transpose(0, 2, 1)
    if kind == "emllt":
        axes = np.linalg.eigh(basis)[1][:, :, [0, -1]].transpose(0, 2, 1).reshape(-1, dimension)
        basis = axes[:size, :, None] * axes[:size, None, :]
    return basis.astype(np.float32)


def with_basis(mixtures: Mixtures, basis: Floats) -> Mixtures:
    """The same diagonal Gaussians, as superpositions."""
    coefficients = np.pad(1 / mixtures.variances, ((0, 0), (0, len(basis)))).astype("f4")
    precisions = Precisions(basis, coefficients, -np.log(mixtures.variances).sum(axis=1))
    return replace(mixtures, precisions=precisions)


def own_moments(mixtures: Mixtures) -> Statistics:
    """What one frame drawn from each Gaussian adds to the statistics, on average."""
    means = mixtures.means.astype(np.float64)
    spreads = mixtures.variances.astype(np.float64)
    if (precisions := mixtures.precisions) is not None:
        whole = _whole(precisions.basis)
        spreads = np.concatenate(
            [
                _traces(whole, _covariances(whole, some))
                for some in _batches(precisions.coefficients)
            ]
        )
    return Statistics(np.ones(len(means)), means, spreads + _squares(mixtures, means))


def maximise(mixtures: Mixtures, statistics: Statistics) -> Mixtures:
    """The means and precisions under which these statistics are likeliest. Weights stay."""
    counts, dimension = statistics.counts[:, None], mixtures.means.shape[1]
    means = statistics.sums / counts
    spreads = statistics.squares / counts - _squares(mixtures, means)
    floor = VARIANCE_FLOOR * (mixtures.variances.mean(axis=0) + mixtures.means.var(axis=0))
    spreads[:, :dimension] = np.maximum(spreads[:, :dimension], floor)
    moved = replace(mixtures, means=means.astype(np.float32))
    if (precisions := mixtures.precisions) is None:
        return replace(moved, variances=spreads.astype(np.float32))

    whole = _whole(precisions.basis)
    pairs = zip(_batches(precisions.coefficients), _batches(spreads), strict=True)
    fitted = (_fit(whole, start, wanted) for start, wanted in pairs)
    coefficients, variances, logs = (
        np.concatenate(c, dtype="f4") for c in zip(*fitted, strict=True)
    )
    return replace(
        moved, variances=variances, precisions=Precisions(precisions.basis, coefficients, logs)
    )


def _fit(whole: Doubles, start: Doubles, spreads: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """Maximise log|P| - Σ λ spread. Damped Newton steps keep every P positive definite."""
    coefficients, going = start.copy(), np.arange(len(start))
    count, dimension, _ = whole.shape
    for _ in range(_MOST_STEPS):
        covariances = _covariances(whole, coefficients[going])
        slopes = _traces(whole, covariances) - spreads[going]
        stacked = whole.reshape(-1, dimension).astype("f4") @ covariances.astype("f4")
        images = stacked.reshape(-1, count, dimension, dimension)
        flat, flipped = (a.reshape(len(going), count, -1) for a in (images, images.swapaxes(2, 3)))
        curvatures = flat @ flipped.swapaxes(1, 2) * (1 + 1e-5 * np.eye(count))
        steps = np.linalg.solve(curvatures, slopes[..., None])[..., 0]
        decrements = np.sqrt(np.abs((steps * slopes).sum(axis=1)))
        coefficients[going] += steps / (1 + decrements[:, None])
        if not len(going := going[decrements > _CLOSE_ENOUGH]):
            break
    covariances = _covariances(whole, coefficients)
    return coefficients, covariances.diagonal(axis1=1, axis2=2), -np.linalg.slogdet(covariances)[1]


def _squares(mixtures: Mixtures, means: Doubles) -> Doubles:
    if mixtures.precisions is None:
        return means**2
    return np.hstack([means**2, quadratics(mixtures.precisions.basis, means.astype(np.float32))])


def _whole(basis: Floats) -> Doubles:
    axes = np.eye(basis.shape[1])
    return np.concatenate([axes[:, :, None] * axes[:, None, :], basis])


def _covariances(whole: Doubles, coefficients: Doubles) -> Doubles:
    return np.asarray(np.linalg.inv(np.tensordot(coefficients, whole, 1)), np.float64)


def _traces(whole: Doubles, covariances: Doubles) -> Doubles:
    return np.asarray(np.tensordot(covariances, whole, ((1, 2), (1, 2))))


def _batches(rows: Floats | Doubles) -> list[Doubles]:
    return np.array_split(rows.astype(np.float64), -(-len(rows) // _GAUSSIANS_AT_ONCE))
