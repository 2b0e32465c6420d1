"""Short sounds that may be words, though they have too little evidence to be shown as partials."""

from typing import NamedTuple

import numpy as np

from earwise.audio.levels import frame_levels_db
from earwise.base.steps import Steps
from earwise.base.units import Samples, to_samples
from earwise.base.windows import best_window
from earwise.features.detector import WINDOW_SAMPLES
from earwise.model.parts import Model
from earwise.search.speech_evidence import SpeechEvidence

_CONTEXT_SAMPLES = to_samples(0.4)
_LEAST_RISE_DB = 15


class ShortSpeech(NamedTuple):
    frames: slice
    is_sure: bool
    """If not, it counts only if it turns out to be a command."""


class ShortSpeechCheck:
    """Each method takes the open segment's samples, and examines only the first `frames` frames."""

    def __init__(self, model: Model, evidence: SpeechEvidence) -> None:
        self._detector, self._config = model.detector, model.config.endpoints
        self._evidence, self._size = evidence, model.front_end.frame_samples

    def candidate(self, samples: Samples, frames: int) -> slice | None:
        """Where there is most evidence or, with none, a sound that stands out from the rest."""
        if not self._detector or not frames:
            return None
        length = min(WINDOW_SAMPLES // self._size, frames)
        start, evidence = best_window(self._evidence.unadapted[:frames], length)
        if evidence < self._config.least_doubtful_evidence:
            levels = frame_levels_db(samples, frames, self._size)
            start, total = best_window(levels, length)
            if total / length < np.percentile(levels, 10) + _LEAST_RISE_DB:
                return None
        return slice(start, start + length)

    def safe_cut(self, samples: Samples, frames: int, cut: int) -> int:
        """Move a cut in a pause back, if it would split the candidate or fall just behind it."""
        peak, margin = self.candidate(samples, frames), _CONTEXT_SAMPLES // self._size
        is_near = peak and margin < peak.start and cut < peak.stop + margin
        return peak.start - margin if peak and is_near else cut

    def classify(self, samples: Samples, frames: int) -> Steps[ShortSpeech | None]:
        """Run the speech detector on the candidate. Return None unless it is speech."""
        if not self._detector or not (peak := self.candidate(samples, frames)):
            return None
        start = max(peak.start * self._size - _CONTEXT_SAMPLES, 0)
        end = peak.stop * self._size + _CONTEXT_SAMPLES
        odds = yield from self._detector.log_odds(samples[start:end])
        odds += self._config.doubtful_evidence_weight * float(self._evidence.unadapted[peak].sum())
        if odds < self._config.least_command_odds:
            return None
        return ShortSpeech(peak, is_sure=odds >= self._config.least_speech_odds)
