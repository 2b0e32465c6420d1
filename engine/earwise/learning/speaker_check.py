"""The speaker check: whether a segment is clearly not from the speaker of a profile.

Features that recognise words well say little of who spoke them, and move with the microphone. Pitch
does not. So only a segment with an unusual pitch is tested, and the farther off its pitch is, the
better it must fit the profile.
"""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from earwise.audio.pitch import pitches
from earwise.base.units import Samples
from earwise.language.phones import PHONE_CLASSES, PHONE_IDS
from earwise.model.parts import Model
from earwise.search.alignment import Alignment

_VOWELS = [PHONE_IDS[name] for name in PHONE_CLASSES["vowel"].split()]
_LEAST_VOICED, _MOST_VOICED = 10, 100
_LEAST_KNOWN = 5
_FREE_SEMITONES = 4.0
_NATS_PER_SEMITONE = 0.5


def median_pitch(model: Model, samples: Samples, alignment: Alignment) -> float | None:
    """The median over a segment's vowels, in hertz."""
    phones = np.unravel_index(alignment.contexts, model.acoustics.tying.shape)[2]
    frames = np.flatnonzero(np.isin(phones, _VOWELS))
    centres = (frames[:: len(frames) // _MOST_VOICED + 1] + 0.5) * model.front_end.frame_samples
    found = pitches(samples, centres[centres < len(samples)].astype(np.int32))
    return round(float(np.median(found)), 1) if len(found) >= _LEAST_VOICED else None


def least_gain(pitch: float | None, known: Sequence[float]) -> float | None:
    """The gain, in nats per frame, that adaptation must bring; None if the pitch is as usual."""
    if pitch is None or len(known) < _LEAST_KNOWN:
        return None
    excess = abs(12 * math.log2(pitch / median(known))) - _FREE_SEMITONES
    return _NATS_PER_SEMITONE * excess if excess > 0 else None
