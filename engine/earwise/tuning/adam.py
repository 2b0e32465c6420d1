"""Adam (Kingma and Ba), with a short memory, as a round has only a few hundred steps."""

from collections.abc import Iterator, Mapping

import numpy as np

from earwise.base.cache import Arrays, prefixed, section
from earwise.base.units import Floats

MEAN_DECAY, SQUARE_DECAY, EPSILON = 0.9, 0.98, 1e-8
_MEANS, _SQUARES = "means.", "squares."
_MOST_NORM = 3.0


class Adam:
    def __init__(self, weights: Arrays, state: Arrays) -> None:
        """`state` is that of an earlier optimiser, or else empty."""
        zeros = {name: np.zeros_like(array) for name, array in weights.items()}
        self._means, self._squares = (
            {name: array.copy() for name, array in (section(prefix, state) or zeros).items()}
            for prefix in (_MEANS, _SQUARES)
        )

    @property
    def state(self) -> Arrays:
        return {**prefixed(_MEANS, self._means), **prefixed(_SQUARES, self._squares)}

    def directions(self, gradient: Mapping[str, Floats], step: int) -> Iterator[tuple[str, Floats]]:
        """Yield what to subtract from each array, at a learning rate of 1. Steps count from 1."""
        scale = self._clipping(gradient, step)
        for name, part in gradient.items():
            part, mean, square = part * scale, self._means[name], self._squares[name]
            mean += (1 - MEAN_DECAY) * (part - mean)
            square += (1 - SQUARE_DECAY) * (part * part - square)
            spread = np.sqrt(square / (1 - SQUARE_DECAY**step)) + EPSILON
            yield name, np.asarray(mean / ((1 - MEAN_DECAY**step) * spread), np.float32)

    def _clipping(self, gradient: Mapping[str, Floats], step: int) -> float:
        """Bound a gradient by the recent ones, so that one wrong text cannot outweigh them."""
        norm = float(sum(np.vdot(part, part) for part in gradient.values())) ** 0.5
        recent = float(sum(square.sum() for square in self._squares.values()))
        if not recent or not norm:
            return 1.0
        return float(min(_MOST_NORM * (recent / (1 - SQUARE_DECAY ** (step - 1))) ** 0.5 / norm, 1))
