"""One stream's working copy of a speaker: their Gaussians, and how a segment changes them."""

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.voice import Delta, Evidence
from earwise.model import Model
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD
from earwise.units import Floats, to_seconds


class Learner:
    def __init__(self, model: Model, evidence: Evidence) -> None:
        self._model, self._evidence = model, evidence
        self._shape = model.acoustics.mixtures.means.shape
        self._mixtures: Mixtures | None = None

    @property
    def mixtures(self) -> Mixtures:
        """Derived when first needed, so that no final waits for the estimate."""
        if self._mixtures is None:
            self._mixtures = self._model.estimator.adapt(self._evidence.dense(*self._shape))
        return self._mixtures

    def learn(self, segment_id: str, frames: Floats, alignment: Alignment, trust: Floats) -> Delta:
        """Learn from an aligned segment, weighting each word's frames by its `trust`."""
        config = self._model.config.adaptation
        is_speech = alignment.words != NO_WORD
        weights = np.where(is_speech, trust[alignment.words], config.silence_weight)
        statistics = Statistics.zeros(*self._shape)
        self.mixtures.accumulate(frames, alignment.states, weights.astype(np.float32), statistics)
        speech = to_seconds(int(is_speech.sum()) * self._model.front_end.frame_samples)
        delta = Delta(segment_id, speech, config.retention(speech), Evidence.of(statistics))
        self._evidence, self._mixtures = self._evidence.then(delta), None
        return delta
