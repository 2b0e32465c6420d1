"""Gaussian mixtures, one for each tied state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from earwise.acoustics.precisions import Precisions, quadratics
from earwise.acoustics.statistics import Statistics
from earwise.base.cache import Arrays, prefixed, section
from earwise.base.jit import inlined, kernel
from earwise.base.units import Doubles, Floats, Ints

# A component this many nats behind its mixture's best adds less than 0.1% to the sum.
_NEGLIGIBLE = 7.0
_NO_DENORMALS = np.float32(-60)
_ARRAYS, _PRECISION = ("first", "weights", "means", "variances"), "precision_"


@dataclass(frozen=True, eq=False)
class Mixtures:
    """State `s` owns the Gaussians from `first[s]` up to `first[s + 1]`."""

    first: Ints
    weights: Floats
    means: Floats
    variances: Floats
    precisions: Precisions | None = None
    """Without them covariances are diagonal; with them, `variances` are only their diagonals."""
    transform: Floats | None = None
    """A speaker's fMLLR transform of the frames, with the offset as its first row."""

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        first, weights, means, variances = (arrays[name] for name in _ARRAYS)
        parts = section(_PRECISION, arrays)
        return cls(first, weights, means, variances, Precisions(**parts) if parts else None)

    def to_arrays(self) -> Arrays:
        further = prefixed(_PRECISION, vars(self.precisions)) if self.precisions else {}
        return {**{name: getattr(self, name) for name in _ARRAYS}, **further}

    @property
    def state_count(self) -> int:
        return len(self.first) - 1

    @property
    def owners(self) -> Ints:
        """Each Gaussian's state."""
        return np.repeat(np.arange(self.state_count, dtype=np.int32), np.diff(self.first))

    def mapped(self, frames: Floats) -> Floats:
        return frames if self.transform is None else frames @ self.transform[1:] + self.transform[0]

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
        components = coefficients @ self._powers(self.mapped(frames)).T
        peaks, sums = np.zeros((2, len(first) - 1, len(frames)), np.float32)
        _subtract_peaks(components, first, peaks)
        _sum_rows(np.exp(components, out=components), first, sums)
        return np.ascontiguousarray((peaks + np.log(sums)).T)

    def no_statistics(self) -> Statistics:
        """Return zeroed statistics, with room for every basis matrix."""
        gaussians, dimension = self.means.shape
        further = len(self.precisions.basis) if self.precisions else 0
        return Statistics.zeros(gaussians, dimension, further)

    def accumulate(
        self,
        frames: Floats,
        states: Ints,
        weights: Floats,
        statistics: Statistics,
        times: Ints | None = None,
    ) -> float:
        """Add weighted frames to `statistics`, and return their total log likelihood.

        `times` gives the frame index for each state and weight; by default there is one for each
        frame. Negative states are skipped. The statistics are of the untransformed frames.
        """
        times = np.arange(len(frames), dtype=np.int32) if times is None else times
        totals = (statistics.counts, statistics.sums, statistics.squares)
        powers = self._powers(frames)
        mapped = powers if self.transform is None else self._powers(self.mapped(frames))
        return _accumulate((mapped, powers), times, states, weights, self._tables(), totals)

    def posteriors(self, frames: Floats, states: Ints) -> Floats:
        """The posteriors of the Gaussians of each frame's state, in rows padded with zeros."""
        posteriors = np.zeros((len(frames), np.diff(self.first).max()), np.float32)
        _fill_posteriors(self._powers(self.mapped(frames)), states, self._tables(), posteriors)
        return posteriors

    def scores_at(self, frames: Floats, times: Ints, states: Ints) -> Doubles:
        """The log likelihood of each state in its frame."""
        return self._score_pairs(frames, times, states)[0]

    def likeliest(self, frames: Floats, states: Ints) -> Ints:
        """Each frame's likeliest Gaussian of its state, or -1 for a negative state."""
        return self._score_pairs(frames, np.arange(len(frames), dtype=np.int32), states)[1]

    def _score_pairs(self, frames: Floats, times: Ints, states: Ints) -> tuple[Doubles, Ints]:
        scores, best = np.zeros(len(times)), np.full(len(times), -1, np.int32)
        _score_pairs(self._powers(self.mapped(frames)), times, states, self._tables(), scores, best)
        return scores, best

    def _tables(self) -> "_Tables":
        components = np.empty(np.diff(self.first).max(), np.float32)
        return self._coefficients, self.first.copy(), components

    @cached_property
    def _coefficients(self) -> Floats:
        """A weighted Gaussian's log density is linear in `_powers`: scoring is one product."""
        quadratic: Floats | Doubles
        linear: Floats | Doubles
        if self.precisions is None:
            quadratic, logs = 1 / self.variances, -np.log(self.variances).sum(axis=1)
            linear = quadratic * self.means
        else:
            quadratic, logs = self.precisions.coefficients, self.precisions.log_determinants
            linear = self.precisions.times(self.means)
        if self.transform is not None:
            logs = logs + 2 * np.linalg.slogdet(self.transform[1:])[1]
        spread = (self.means * linear + np.log(2 * np.pi)).sum(axis=1) - logs
        return np.column_stack([np.log(self.weights) - spread / 2, linear, -quadratic / 2]).astype(
            "f4"
        )

    def _powers(self, frames: Floats) -> Floats:
        frames = frames.astype(np.float32, copy=False)
        further = [quadratics(self.precisions.basis, frames)] if self.precisions else []
        return np.column_stack([np.ones(len(frames), np.float32), frames, frames**2, *further])


_Tables = tuple[Floats, Ints, Floats]
"""The coefficients, each state's first Gaussian, and room for the scores of one mixture."""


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
    powers: tuple[Floats, Floats],
    times: Ints,
    states: Ints,
    weights: Floats,
    tables: _Tables,
    totals: tuple[Doubles, Doubles, Doubles],
) -> float:
    (_, first, components), (counts, sums, squares) = tables, totals
    dimension = sums.shape[1]
    log_likelihood = 0.0
    for item in range(len(times)):
        if states[item] < 0 or weights[item] == 0:
            continue
        row, start = powers[1][times[item]], first[states[item]]
        total = _score_mixture(powers[0][times[item]], states[item], tables)
        log_likelihood += weights[item] * total
        for gaussian in range(start, first[states[item] + 1]):
            if components[gaussian - start] > total - _NEGLIGIBLE:
                occupancy = weights[item] * np.exp(components[gaussian - start] - total)
                counts[gaussian] += occupancy
                for axis in range(dimension):
                    sums[gaussian, axis] += occupancy * row[1 + axis]
                for matrix in range(squares.shape[1]):
                    squares[gaussian, matrix] += occupancy * row[1 + dimension + matrix]
    return log_likelihood


@kernel
def _fill_posteriors(powers: Floats, states: Ints, tables: _Tables, posteriors: Floats) -> None:
    _, first, components = tables
    for frame in range(len(states)):
        if states[frame] >= 0:
            total = _score_mixture(powers[frame], states[frame], tables)
            for component in range(first[states[frame] + 1] - first[states[frame]]):
                posteriors[frame, component] = np.exp(components[component] - total)


@kernel
def _score_pairs(
    powers: Floats, times: Ints, states: Ints, tables: _Tables, scores: Doubles, best: Ints
) -> None:
    _, first, components = tables
    for item in range(len(times)):
        if states[item] >= 0:
            scores[item] = _score_mixture(powers[times[item]], states[item], tables)
            start = best[item] = first[states[item]]
            for gaussian in range(start + 1, first[states[item] + 1]):
                if components[gaussian - start] > components[best[item] - start]:
                    best[item] = gaussian


@inlined
def _score_mixture(row: Floats, state: int, tables: _Tables) -> float:
    coefficients, first, components = tables
    size = first[state + 1] - first[state]
    for component in range(size):
        components[component] = _dot(row, coefficients[first[state] + component])
    return _log_sum(components, 0, size)


@inlined
def _dot(left: Floats, right: Floats) -> float:
    total = np.float32(0)
    for index in range(len(left)):
        total += left[index] * right[index]
    return float(total)
