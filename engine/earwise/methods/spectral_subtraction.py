"""Spectral subtraction (Gales & Young, 6.1), on mel bands.

Speech is absent from every band now and then, and steady noise is not. So a band's noise is
estimated as its recent minimum, which needs no voice activity detection.
"""

from collections import deque

import numpy as np

from earwise.base.units import Doubles

_BLOCKS = 12
_FLOOR = 0.15  # the share of a band's power that is always kept


class Subtractor:
    def __init__(self, factor: float) -> None:
        self._factor = factor
        self._recent: deque[Doubles] = deque(maxlen=_BLOCKS)

    def push(self, powers: Doubles) -> Doubles:
        """Take one block, as (frames, bands)."""
        self._recent.append(powers.mean(axis=0))
        noise = np.min(self._recent, axis=0)
        return np.asarray(np.maximum(powers - self._factor * noise, _FLOOR * powers))
