"""Conversion of any sample rate to the engine's."""

import numpy as np
import soxr

from earwise.base.errors import AudioError
from earwise.base.units import SAMPLE_RATE, Samples

LOWEST_RATE, _HIGHEST_RATE = 4000, 768_000


class Resampler:
    """Streams mono audio to `SAMPLE_RATE`. The output does not depend on how the input is cut."""

    def __init__(self, rate: int) -> None:
        if not LOWEST_RATE <= rate <= _HIGHEST_RATE:
            raise AudioError(f"the sample rate is {rate} Hz, not {LOWEST_RATE} to {_HIGHEST_RATE}")
        self.rate = rate
        self._soxr = soxr.ResampleStream(rate, SAMPLE_RATE, 1, dtype="float32")

    def push(self, samples: Samples) -> Samples:
        if self.rate == SAMPLE_RATE:
            return samples
        return np.asarray(self._soxr.resample_chunk(samples))

    def flush(self) -> Samples:
        """Return what the filter still holds. Pushing may go on afterwards."""
        tail = self._soxr.resample_chunk(np.zeros(0, np.float32), last=True)
        self._soxr.clear()
        return np.asarray(tail)
