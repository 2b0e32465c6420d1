"""Gaussian transition models (Yu, 4.2): which Gaussian follows which, from frame to frame.

A mixture chooses its Gaussian independently in each frame, so a path may jump from one voice to
another. For common pairs of states, a table gives the factor by which the previous frame's Gaussian
changes the weight of each of this frame's. Other pairs keep their mixture weights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.cache import Arrays, prefixed, section
from earwise.base.jit import kernel
from earwise.base.units import Doubles, Floats, Ints

_PREFIX = "succession_"


@dataclass(frozen=True, eq=False)
class GaussianTransitions:
    pairs: Ints
    """Sorted, as `pair_keys` gives them."""
    first: Ints
    """The offset of each pair's table in `factors`."""
    factors: Floats
    """Each pair's table, with a row for each Gaussian of its first state."""

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self | None:
        return cls(**own) if (own := section(_PREFIX, arrays)) else None

    def to_arrays(self) -> Arrays:
        return prefixed(_PREFIX, vars(self))

    def gain(
        self, mixtures: Mixtures, frames: Floats, states: Ints, counts: Doubles | None = None
    ) -> float:
        """Return a path's log likelihood less that under plain mixtures.

        `counts`, of the shape of `factors`, takes the expected count of each transition.
        """
        keys = pair_keys(mixtures, states)
        places = np.searchsorted(self.pairs, keys)
        tables = np.where(np.append(self.pairs, -2)[places] == keys, self.first[places], -1)
        sizes = np.diff(mixtures.first)[states].astype(np.int32)
        path = (mixtures.posteriors(frames, states), sizes, tables.astype(np.int32))
        forward, factors = np.zeros(path[0].shape), np.array(self.factors)
        gain = _forward(path, factors, forward)
        if counts is not None:
            _backward(path, factors, forward, np.ones((2, len(forward.T))), counts)
        return gain


def pair_keys(mixtures: Mixtures, states: Ints) -> Ints:
    """Encode each frame's state with the one before it, or as -1 where either is missing."""
    before = np.append(-1, states[:-1])
    keys = np.where((before < 0) | (states < 0), -1, before * mixtures.state_count + states)
    return keys.astype(np.int32)


_Path = tuple[Floats, Ints, Ints]
"""For each frame: its Gaussians' posteriors, their number, and its table's start or -1."""


@kernel
def _forward(path: _Path, factors: Floats, forward: Doubles) -> float:
    (posteriors, sizes, tables), gain = path, 0.0
    for frame in range(len(posteriors)):
        size, total = sizes[frame], 0.0
        for target in range(size):
            factor = 1.0
            if tables[frame] >= 0:
                factor = 0.0
                for source in range(sizes[frame - 1]):
                    entry = tables[frame] + source * size + target
                    factor += forward[frame - 1, source] * factors[entry]
            forward[frame, target] = factor * posteriors[frame, target]
            total += forward[frame, target]
        if total > 0:  # an unlabelled frame has no posteriors
            gain += np.log(total)
            for target in range(size):
                forward[frame, target] /= total
    return gain


@kernel
def _backward(
    path: _Path, factors: Floats, forward: Doubles, spare: Doubles, counts: Doubles
) -> None:
    (posteriors, sizes, tables), later, earlier = path, spare[0], spare[1]
    for frame in range(len(posteriors) - 1, 0, -1):
        if tables[frame] < 0:
            later[:] = 1.0
            continue
        size, total = sizes[frame], 0.0
        for target in range(size):
            later[target] *= posteriors[frame, target]
        for source in range(sizes[frame - 1]):
            earlier[source] = 0.0
            for target in range(size):
                earlier[source] += factors[tables[frame] + source * size + target] * later[target]
            total += forward[frame - 1, source] * earlier[source]
        for source in range(sizes[frame - 1]):
            for target in range(size):
                entry = tables[frame] + source * size + target
                counts[entry] += forward[frame - 1, source] * factors[entry] * later[target] / total
        for source in range(sizes[frame - 1]):
            later[source] = earlier[source] / total
