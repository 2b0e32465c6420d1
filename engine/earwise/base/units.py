"""Array and unit aliases. Code counts in whole samples and frames; results give seconds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 16_000

Seconds = float
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int32]
Records = NDArray[Any]
"""A structured array: kernels read its fields as attributes, numpy reads them by name."""

Tying = NDArray[np.int16]
"""The tied states of each triphone, indexed by position in word, left, centre and right phone."""

Samples = Floats
"""Mono audio between -1 and 1, at `SAMPLE_RATE` unless a rate goes with it."""


def to_samples(seconds: Seconds) -> int:
    return round(seconds * SAMPLE_RATE)


def to_seconds(samples: int) -> Seconds:
    return round(samples / SAMPLE_RATE, 3)
