"""Conversion of any sample rate to the engine's."""

import numpy as np
import soxr

from earwise.audio.channels import MOST_CHANNELS, in_columns
from earwise.base.errors import AudioError
from earwise.base.units import SAMPLE_RATE, Samples

LOWEST_RATE, _HIGHEST_RATE = 4000, 768_000


class Resampler:
    """Streams audio to `SAMPLE_RATE`. The output does not depend on how the input is cut."""

    def __init__(self, rate: int, channels: int = 1) -> None:
        if not LOWEST_RATE <= rate <= _HIGHEST_RATE:
            raise AudioError(f"the sample rate is {rate} Hz, not {LOWEST_RATE} to {_HIGHEST_RATE}")
        if channels > MOST_CHANNELS:
            raise AudioError(f"multichannel: there are {channels} channels, over {MOST_CHANNELS}")
        self.rate, self.channels = rate, channels
        self._soxr = soxr.ResampleStream(rate, SAMPLE_RATE, channels, dtype="float32")

    def push(self, samples: Samples) -> Samples:
        if self.rate == SAMPLE_RATE:
            return samples
        return np.asarray(self._soxr.resample_chunk(samples))

    def flush(self) -> Samples:
        """Return what the filter still holds. Pushing may go on afterwards."""
        nothing = in_columns(np.zeros((self.channels, 0), np.float32))
        tail = self._soxr.resample_chunk(nothing, last=True)
        self._soxr.clear()
        return np.asarray(tail)
