"""A speech detector for short sounds: a small network on the encoder's features.

The acoustic scores recognise a word by its phones, and a clipped or accented "up" has too few of
them to stand out from a bark. The pretrained encoder's features also show whether it is a voice.
"""

from dataclasses import dataclass

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples, to_samples
from earwise.base.windows import best_window
from earwise.features.frontend import FrontEnd, extracting

WINDOW_SAMPLES = to_samples(0.2)
"""About the length of the shortest word."""


@dataclass(frozen=True, eq=False)
class SpeechDetector:
    """Each layer has its bias in its first row."""

    front_end: FrontEnd
    """The front end without its projection, which would keep only what tells phones apart."""
    hidden: Floats
    output: Floats

    def log_odds(self, samples: Samples) -> Steps[float]:
        """The log odds of speech: the mean over frames, in the window where that is highest."""
        frames = yield from extracting(self.front_end, at_least_a_window(samples))
        units = np.maximum(frames @ self.hidden[1:] + self.hidden[0], 0)
        odds = units @ self.output[1:] + self.output[0]
        size = WINDOW_SAMPLES // self.front_end.frame_samples
        return best_window(odds, size)[1] / size


def at_least_a_window(samples: Samples) -> Samples:
    return np.pad(samples, (0, max(WINDOW_SAMPLES - len(samples), 0)))
