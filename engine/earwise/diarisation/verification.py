"""The speaker check: whether a segment has the voice of a profile."""

from enum import Enum, auto

import numpy as np

from earwise.base.units import Seconds
from earwise.diarisation.voiceprint import Voiceprint

_LEAST_ENROLLED: Seconds = 3.0
# The cosine under which speech is refused, by the seconds that it rests on. A short word's
# embedding is so noisy that its own speaker often scores no better than a stranger.
_SECONDS, _LEAST_COSINES = (0.3, 0.9, 2.3, 6.0), (0.0, 0.17, 0.35, 0.38)
_SURE_COSINE = 0.42


class Verdict(Enum):
    OWN = auto()
    UNSURE = auto()
    OTHER = auto()


def can_be_matched(voiceprint: Voiceprint, embedder: str) -> bool:
    return voiceprint.embedder == embedder and voiceprint.seconds >= _LEAST_ENROLLED


def verify(heard: Voiceprint, enrolled: Voiceprint) -> Verdict:
    """A profile that does not know its voice yet takes any."""
    if not can_be_matched(enrolled, heard.embedder):
        return Verdict.OWN
    if (cosine := heard.direction @ enrolled.direction) >= _SURE_COSINE:
        return Verdict.OWN
    # The noise of the two adds up, and each is inverse to its length.
    seconds = heard.seconds * enrolled.seconds / (heard.seconds + enrolled.seconds)
    is_other = cosine < np.interp(seconds, _SECONDS, _LEAST_COSINES, left=-np.inf)
    return Verdict.OTHER if is_other else Verdict.UNSURE
