"""Sliding windows over a series of values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def best_window(values: NDArray[np.floating[Any]], length: int) -> tuple[int, float]:
    """Return the start and the sum of the window of this length whose sum is greatest."""
    totals = np.convolve(values, np.ones(length), "valid")
    return int(totals.argmax()), float(totals.max())
