"""One speaker's low-rank adapter for the proposer's encoder, and the conditions that it fits.

Unlike a model's own adapter, it stays apart from the weights, which all streams share.
"""

from dataclasses import dataclass

import numpy as np

from earwise.base.cache import Arrays
from earwise.base.units import Floats
from earwise.whisper.languages import ENGLISH

MOST_BYTES = 900_000
"""Of one adapter's weights. A profile keeps two adapters, and both must fit in 2 MB."""
CONDITION_SIZE = 20
MOST_CONDITIONS = 128
_PERCENTILES = (10, 90)


@dataclass(frozen=True, eq=False)
class SpeakerAdapter:
    weights: Arrays
    """In float16. `KIND.down` is (layers, inputs, rank), and `KIND.up` (layers, rank, outputs)."""
    conditions: Floats
    """The `condition` of each of the latest segments that it was tuned on."""
    farthest: float = 4.0
    """In decibels. Most segments from one room are within 3, and most from another beyond 5."""
    languages: tuple[str, ...] = (ENGLISH,)
    """Those that it was tuned on."""

    @property
    def rank(self) -> int:
        return int(min(min(array.shape[1:]) for array in self.weights.values()))

    def fits(self, mel: Floats, language: str = ENGLISH) -> bool:
        """Whether a segment is in a language, and as if from a room and microphone, tuned on."""
        distances = np.sqrt(np.mean((self.conditions - condition(mel)) ** 2, axis=1))
        return language in self.languages and bool(distances.min() <= self.farthest)


def condition(mel: Floats) -> Floats:
    """The spectra of a segment's background and of its speech, in decibels under that speech."""
    bands = 40 * mel.reshape(len(mel), CONDITION_SIZE // len(_PERCENTILES), -1).mean(axis=2)
    background, speech = np.percentile(bands, _PERCENTILES, axis=0)
    return np.asarray(np.append(background, speech) - speech.mean(), np.float32)
