"""A stretch of audio, and where in it there is speech.

The first pass finds only invented English here, but its evidence of speech holds in any language.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from earwise.base.units import Samples
from earwise.base.windows import best_window
from earwise.decoding.first_pass import FirstPassResult
from earwise.proposer.timing import FRAME_SAMPLES

SpeechFrames = NDArray[np.bool_]
"""Whether each frame of 20 ms is speech."""

_LEAST_EVIDENCE = 0.15
_PAUSE_FRAMES, _CLEAR_PAUSE_FRAMES = 5, 10


class Stretch(NamedTuple):
    samples: Samples
    speech: SpeechFrames

    @classmethod
    def of(cls, first_pass: FirstPassResult, frame_samples: int) -> "Stretch":
        samples, evidence = first_pass.samples, first_pass.evidence
        frames = np.arange(len(samples) // FRAME_SAMPLES) * FRAME_SAMPLES // frame_samples
        speech = evidence.take(frames, mode="clip") > _LEAST_EVIDENCE
        if not speech.any():  # a faint word, which only the speech detector has found
            words = first_pass.words
            speech = (words[0].frames[0] <= frames) & (frames < words[-1].frames[1])
        return cls(samples, speech)

    def part(self, start: int, end: int) -> "Stretch":
        samples = self.samples[start * FRAME_SAMPLES : end * FRAME_SAMPLES]
        return Stretch(samples, self.speech[start:end])

    def between_pauses(self, first: int, last: int) -> int:
        """The most speech among these frames that has a clear pause on either side."""
        spoken = np.flatnonzero(self.speech)
        runs = np.split(spoken, np.flatnonzero(np.diff(spoken) > _CLEAR_PAUSE_FRAMES) + 1)
        return max((len(r) for r in runs if len(r) and first <= r[0] and r[-1] < last), default=0)

    def longest_pause(self, earliest: int, latest: int) -> int:
        """The middle of the frames with least speech, between these two."""
        earliest, size = max(earliest, 0), _PAUSE_FRAMES
        power = np.square(self.part(earliest, latest).samples, dtype=np.float32)
        levels = np.add.reduceat(power, np.arange(0, len(power), FRAME_SAMPLES))
        costs = self.speech[earliest:latest][: len(levels)] + levels / (levels.max() + 1e-9)
        return earliest + best_window(-costs, min(size, len(costs)))[0] + size // 2
