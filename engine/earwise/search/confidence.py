"""How far to trust a word, from how well its states fit the sound."""

import numpy as np

from earwise.search.triphone_graph import NO_WORD
from earwise.units import Floats, Ints

_STEEPNESS = 0.5


def word_confidences(words: Ints, shortfalls: Floats) -> Floats:
    """Return a value from 0 to 1 for each word: 1 if its states were the best in every frame.

    Args:
        words: Each frame's word, as in an `Alignment`.
        shortfalls: By how much the best state of all beat each frame's aligned state.
    """
    spoken = words != NO_WORD
    means = np.bincount(words[spoken], shortfalls[spoken]) / np.bincount(words[spoken])
    return np.exp(-_STEEPNESS * np.maximum(means, 0)).astype(np.float32)
