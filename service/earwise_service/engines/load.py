"""How busy an engine has lately been."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from earwise.base.units import Seconds

_MEMORY: Seconds = 2.0


class Load:
    def __init__(self, clock: Callable[[], Seconds]) -> None:
        self._clock, self._share, self._at = clock, 0.0, clock()

    @property
    def share(self) -> float:
        """An exponential average, from 0 to 1."""
        return self._share * math.exp((self._at - self._clock()) / _MEMORY)

    @contextmanager
    def working(self) -> Iterator[None]:
        self._share, self._at = before, start = self.share, self._clock()
        try:
            yield
        finally:
            self._at = self._clock()
            self._share = 1 - (1 - before) * math.exp((start - self._at) / _MEMORY)
