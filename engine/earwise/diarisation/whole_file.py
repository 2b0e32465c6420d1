"""Finds all the voices of a file, before any of its words are known."""

import numpy as np

from earwise.base.units import to_seconds
from earwise.diarisation.clustering import NOBODY, Speech, cluster, condense, no_speech, turns
from earwise.diarisation.tracking import Enrolments, Heard
from earwise.diarisation.voiceprint import ROW_SAMPLES, Trace

_LEAST_SPEECH = 0.6 * to_seconds(ROW_SAMPLES)
_MOST_STRETCHES = 100


def with_turns(earlier: Speech | None, trace: Trace) -> Speech:
    """Add the next half minute or so. The result stays small, however long the file is."""
    speech = earlier or no_speech(trace.rows.shape[1])
    if not len(spoken := np.flatnonzero(trace.rows[:, 0] >= _LEAST_SPEECH)):
        return speech
    units = trace.rows[spoken].astype(np.float64)
    pauses = (np.diff(spoken) - 1) * to_seconds(ROW_SAMPLES)
    speech = speech.then(np.add.reduceat(units, turns(units, pauses, speech)))
    return speech.joined(condense(speech.sums, _MOST_STRETCHES))


def find_voices(speech: Speech, enrolments: Enrolments, most: int) -> Heard:
    """There is always one. Unknown voices take the free participants, the longest heard first."""
    if not len(speech.sums):  # the recogniser may find words all the same
        speech = speech.then(np.zeros((1, speech.sums.shape[1])))
    voices = speech.joined(cluster(speech, enrolments.sums, most))
    voices = voices.joined(np.argsort(-voices.sums[:, 0]).argsort())
    owners = enrolments.owners(voices.sums)
    owners[owners == NOBODY] = enrolments.free[: (owners == NOBODY).sum()]
    return Heard(voices, owners)
