"""A speaker as the engine meets them: how to listen to them, and what each segment teaches."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.strangers import least_gain
from earwise.adaptation.voice import Delta, Evidence
from earwise.adaptation.wording import Remark
from earwise.language.cache_model import CacheModel
from earwise.model import Model
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD
from earwise.units import Floats, to_seconds
from earwise.words.glossary import Glossary, open_glossary
from earwise.words.habits import cache_model, overheard_terms
from earwise.words.terms import Term

_AUDIBILITY_SLOPE = 1.5


@dataclass(frozen=True, eq=False)
class Learner:
    """Everything is derived when first needed, so that no final waits for it."""

    model: Model
    evidence: Evidence
    terms: tuple[Term, ...] = ()

    @cached_property
    def scorer(self) -> Scorer:
        statistics = self.evidence.dense(*self.model.acoustics.mixtures.means.shape)
        return self.model.scorer.for_speaker(self.model.estimator.adapt(statistics))

    @cached_property
    def glossary(self) -> Glossary:
        overheard = overheard_terms(self.model, self.evidence.remarks, self.terms)
        return open_glossary(self.model, self.terms, overheard)

    @cached_property
    def cache(self) -> CacheModel:
        return cache_model(self.model, self.glossary, self.evidence.remarks)

    def is_stranger(self, pitch: float | None, frames: Floats, alignment: Alignment) -> bool:
        if (needed := least_gain(pitch, self.evidence.pitches)) is None:
            return False
        is_speech = (alignment.words != NO_WORD).astype(np.float32)
        own, general = (
            mixtures.accumulate(frames, alignment.states, is_speech, self._no_statistics())
            for mixtures in (self.scorer.mixtures, self.model.acoustics.mixtures)
        )
        return own - general < needed * float(is_speech.sum())

    def study(
        self,
        remark: Remark,
        frames: Floats,
        alignment: Alignment,
        trust: Floats,
        pitch: float | None = None,
    ) -> Delta:
        """Return what a segment teaches, with each word's frames weighted by its `trust`."""
        config, mixtures = self.model.config.adaptation, self.scorer.mixtures
        is_speech = alignment.words != NO_WORD
        weights = trust[alignment.words] * self._audibility(frames, alignment)
        weights = np.where(is_speech, weights, config.silence_weight)
        statistics = self._no_statistics()
        mixtures.accumulate(frames, alignment.states, weights.astype(np.float32), statistics)
        speech = to_seconds(int(is_speech.sum()) * self.model.front_end.frame_samples)
        evidence = replace(
            Evidence.of(statistics), remarks=(remark,), pitches=(pitch,) if pitch else ()
        )
        return Delta(remark.id, speech, config.retention(speech), evidence)

    def after(self, delta: Delta) -> "Learner":
        return replace(self, evidence=self.evidence.then(delta))

    def _audibility(self, frames: Floats, alignment: Alignment) -> Floats:
        """How surely each frame is its state and no pause. Drowned speech would teach the noise."""
        states, columns = np.unique(alignment.states, return_inverse=True)
        scorer = self.model.scorer
        on_path = scorer.score(frames, states)[np.arange(len(frames)), columns]
        leads = on_path - scorer.score(frames, self.model.acoustics.silence_states).max(axis=1)
        return np.asarray(0.5 + 0.5 * np.tanh(_AUDIBILITY_SLOPE * leads))

    def _no_statistics(self) -> Statistics:
        return Statistics.zeros(*self.model.acoustics.mixtures.means.shape)
