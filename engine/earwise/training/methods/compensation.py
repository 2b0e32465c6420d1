"""Trains the map from LDA features back to cepstra, which VTS model compensation needs."""

from collections.abc import Sequence

import numpy as np

from earwise.base.units import Doubles, Floats
from earwise.features.projection import Layer, Splicer


def estimate_unprojection(matrices: Sequence[Floats], lda: Layer) -> Doubles:
    """The regression of LDA's inputs on its outputs, with the offset as its first row."""
    size = 1 + len(lda.bias)
    squares, products = np.zeros((size, size)), np.zeros((size, len(lda.weights)))
    for frames in matrices:
        _, inputs = Splicer(lda.offsets, frames.shape[1]).push(frames)
        outputs = np.column_stack([np.ones(len(inputs)), inputs @ lda.weights + lda.bias])
        squares += outputs.T @ outputs
        products += outputs.T @ inputs
    return np.asarray(np.linalg.solve(squares, products), np.float64)
