"""A second opinion on whether a short sound is speech: a small network on the raw features.

The acoustic scores know a word by its phones, and a clipped or accented "up" has too little of
them to stand out from a bark. The pretrained encoder also knows a voice when it hears one.
"""

from dataclasses import dataclass

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples, to_samples
from earwise.features.frontend import FrontEnd, extracting

WINDOW_SAMPLES = to_samples(0.2)
"""About the shortest word."""


@dataclass(frozen=True, eq=False)
class SpeechDetector:
    """Each layer has its bias in its first row."""

    front_end: FrontEnd
    """From before the projection, which keeps only what tells phones apart."""
    hidden: Floats
    output: Floats

    def log_odds(self, samples: Samples) -> Steps[float]:
        """That the samples hold speech: the frames' mean, in the window where that is highest."""
        frames = yield from extracting(self.front_end, at_least_a_window(samples))
        units = np.maximum(frames @ self.hidden[1:] + self.hidden[0], 0)
        odds = units @ self.output[1:] + self.output[0]
        size = WINDOW_SAMPLES // self.front_end.frame_samples
        return float(np.convolve(odds, np.ones(size) / size, "valid").max())


def at_least_a_window(samples: Samples) -> Samples:
    return np.pad(samples, (0, max(WINDOW_SAMPLES - len(samples), 0)))
