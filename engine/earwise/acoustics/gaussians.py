"""Diagonal Gaussian mixtures, one for each tied state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from earwise.acoustics.statistics import Statistics
from earwise.jit import inlined, kernel
from earwise.units import Doubles, Floats, Ints

# A component this many nats behind its mixture's best adds less than 0.1% to the sum.
_NEGLIGIBLE = 7.0
_NO_DENORMALS = np.float32(-60)


@dataclass(frozen=True, eq=False)
class Mixtures:
    """State `s` owns the Gaussians from `first[s]` up to `first[s + 1]`."""

    first: Ints
    weights: Floats
    means: Floats
    variances: Floats

    @property
    def state_count(self) -> int:
        return len(self.first) - 1

    @property
    def owners(self) -> Ints:
        """Each Gaussian's state."""
        return np.repeat(np.arange(self.state_count, dtype=np.int32), np.diff(self.first))

    def log_likelihoods(self, frames: Floats, states: Ints | None = None) -> Floats:
        """Return (frames, states), for the given states or else for all."""
        coefficients, first = self._coefficients, self.first.copy()
        if states is not None:
            sizes = np.diff(first)[states]
            starts, first = first[states], np.append(0, np.cumsum(sizes)).astype(np.int32)
            coefficients = coefficients[
                np.repeat(starts - first[:-1], sizes) + np.arange(first[-1])
            ]
        # With frames along the rows every loop vectorises, and numpy's exp is the fast one.
        components = coefficients @ _powers(frames).T
        peaks, sums = np.zeros((2, len(first) - 1, len(frames)), np.float32)
        _subtract_peaks(components, first, peaks)
        _sum_rows(np.exp(components, out=components), first, sums)
        return np.ascontiguousarray((peaks + np.log(sums)).T)

    def accumulate(
        self, frames: Floats, states: Ints, weights: Floats, statistics: Statistics
    ) -> float:
        """Share each weighted frame among its state's Gaussians; return the total log likelihood.

        Frames with a negative state are left out.
        """
        shares = np.empty(np.diff(self.first).max(), np.float32)
        totals = (statistics.counts, statistics.sums, statistics.squares)
        return _accumulate(
            _powers(frames), states, weights, self._coefficients, self.first.copy(), shares, totals
        )

    @cached_property
    def _coefficients(self) -> Floats:
        """A weighted Gaussian's log density is linear in (1, x, x²): scoring is one product."""
        precisions = 1 / self.variances
        spread = np.log(2 * np.pi * self.variances) + self.means**2 * precisions
        constants = np.log(self.weights) - spread.sum(axis=1) / 2
        return np.column_stack([constants, self.means * precisions, -precisions / 2]).astype("f4")


def _powers(frames: Floats) -> Floats:
    frames = frames.astype(np.float32, copy=False)
    return np.column_stack([np.ones(len(frames), np.float32), frames, frames**2])


@inlined
def _log_sum(values: Floats, start: int, end: int) -> float:
    best = values[start]
    for index in range(start + 1, end):
        best = max(best, values[index])
    total = np.float32(0)
    for index in range(start, end):
        if values[index] > best - _NEGLIGIBLE:
            total += np.exp(values[index] - best)
    return float(best + np.log(total))


@kernel
def _subtract_peaks(components: Floats, first: Ints, peaks: Floats) -> None:
    for state in range(len(peaks)):
        peak = peaks[state]
        peak[:] = -np.inf
        for gaussian in range(first[state], first[state + 1]):
            row = components[gaussian]
            for frame in range(len(peak)):
                peak[frame] = max(peak[frame], row[frame])
        for gaussian in range(first[state], first[state + 1]):
            row = components[gaussian]
            for frame in range(len(peak)):
                row[frame] = max(row[frame] - peak[frame], _NO_DENORMALS)


@kernel
def _sum_rows(components: Floats, first: Ints, sums: Floats) -> None:
    for state in range(len(sums)):
        total = sums[state]
        for gaussian in range(first[state], first[state + 1]):
            row = components[gaussian]
            for frame in range(len(total)):
                total[frame] += row[frame]


@kernel
def _accumulate(
    powers: Floats,
    states: Ints,
    weights: Floats,
    coefficients: Floats,
    first: Ints,
    shares: Floats,
    totals: tuple[Doubles, Doubles, Doubles],
) -> float:
    counts, sums, squares = totals
    dimension = sums.shape[1]
    log_likelihood = 0.0
    for frame in range(len(powers)):
        if states[frame] < 0 or weights[frame] == 0:
            continue
        row, start = powers[frame], first[states[frame]]
        size = first[states[frame] + 1] - start
        for component in range(size):
            shares[component] = _dot(row, coefficients[start + component])
        total = _log_sum(shares, 0, size)
        log_likelihood += weights[frame] * total
        for component in range(size):
            if shares[component] > total - _NEGLIGIBLE:
                gaussian, share = (
                    start + component,
                    weights[frame] * np.exp(shares[component] - total),
                )
                counts[gaussian] += share
                for axis in range(dimension):
                    sums[gaussian, axis] += share * row[1 + axis]
                    squares[gaussian, axis] += share * row[1 + dimension + axis]
    return log_likelihood


@inlined
def _dot(left: Floats, right: Floats) -> float:
    total = np.float32(0)
    for index in range(len(left)):
        total += left[index] * right[index]
    return float(total)
