"""The tokens that an example teaches, and how much each of them counts."""

import numpy as np

from earwise.base.units import Floats
from earwise.profile.examples import Example
from earwise.proposer.vocabulary import Vocabulary

_POWER = 1.0


def targets(vocabulary: Vocabulary, example: Example) -> tuple[list[int], Floats]:
    """Return the tokens, and a weight for each of them and for the end."""
    words = [vocabulary.encode(word) for word in example.text.split()]
    confidences = np.array(example.confidences or [1] * len(words), np.float32) ** _POWER
    weights = np.repeat(confidences, list(map(len, words)))
    return [token for word in words for token in word], np.append(weights, confidences[-1])
