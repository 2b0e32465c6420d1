"""Whether a segment is clearly not the voice that a profile has learnt.

Features that recognise words well say little of who spoke them, and move with the microphone. Pitch
does not. So a stranger must both speak at another pitch, and fit the profile worse than no profile.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np

from earwise.audio.pitch import pitches
from earwise.language.phones import PHONE_CLASSES, PHONE_IDS
from earwise.model import Model
from earwise.search.alignment import Alignment
from earwise.units import Samples

_VOWELS = [PHONE_IDS[name] for name in PHONE_CLASSES["vowel"].split()]
_LEAST_VOICED, _MOST_VOICED = 10, 100
_LEAST_KNOWN = 5
_SEMITONES = 4.0


def usual_pitch(model: Model, samples: Samples, alignment: Alignment) -> float | None:
    """The median over a segment's vowels, in hertz."""
    phones = np.unravel_index(alignment.contexts, model.acoustics.tying.shape)[2]
    frames = np.flatnonzero(np.isin(phones, _VOWELS))
    centres = (frames[:: len(frames) // _MOST_VOICED + 1] + 0.5) * model.front_end.frame_samples
    found = pitches(samples, centres[centres < len(samples)].astype(np.int32))
    return round(float(np.median(found)), 1) if len(found) >= _LEAST_VOICED else None


def is_far(pitch: float | None, known: Sequence[float]) -> bool:
    if pitch is None or len(known) < _LEAST_KNOWN:
        return False
    return bool(abs(12 * np.log2(pitch / median(known))) > _SEMITONES)
