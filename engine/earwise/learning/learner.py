"""One speaker's adapted scorer, graph and language model, and the statistics that update them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.acoustics.statistics import Statistics
from earwise.base.steps import Steps, finish
from earwise.base.units import Floats, to_seconds
from earwise.decoding.biased_graph import BiasedGraph, opening_biased_graph
from earwise.decoding.speaker_lm import cache_model, unlisted_terms
from earwise.language.cache_model import CacheModel
from earwise.methods.mce import Rival, mce_statistics
from earwise.model.parts import Model
from earwise.profile.history import HistoryEntry
from earwise.profile.terms import Term, pronounced
from earwise.profile.voice import Delta, SpeakerStats
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD
from earwise.whisper.languages import ENGLISH

_SPEECH_WEIGHT_SLOPE = 1.5


@dataclass(frozen=True, eq=False)
class Learner:
    """Everything is derived when first needed, so that no final waits for it."""

    model: Model
    stats: SpeakerStats
    terms: tuple[Term, ...] = ()

    @cached_property
    def scorer(self) -> Scorer:
        statistics = self.stats.dense(*self.model.acoustics.mixtures.means.shape)
        return self.model.scorer.for_speaker(self.model.estimator.adapt(statistics))

    @cached_property
    def history(self) -> tuple[HistoryEntry, ...]:
        """The English part of it."""
        return tuple(entry for entry in self.stats.history if entry.language == ENGLISH)

    @cached_property
    def biased_graph(self) -> BiasedGraph:
        return finish(self.opening_graph())

    def opening_graph(self) -> Steps[BiasedGraph]:
        """`biased_graph` then takes no time, for as long as the result is held."""
        model, terms = self.model, pronounced(self.terms)
        return opening_biased_graph(model, terms, unlisted_terms(model, self.history, terms))

    @cached_property
    def cache(self) -> CacheModel:
        return cache_model(self.model, self.biased_graph, self.history)

    def accumulate(
        self,
        entry: HistoryEntry,
        frames: Floats,
        alignment: Alignment,
        confidences: Floats,
        rival: Rival | None = None,
    ) -> Delta:
        """Return a segment's statistics, with each word's frames weighted by its confidence."""
        config, mixtures = self.model.config.adaptation, self.scorer.mixtures
        is_speech = alignment.words != NO_WORD
        weights = confidences[alignment.words] * self._speech_weights(frames, alignment)
        weights = np.where(is_speech, weights, config.silence_weight)
        statistics = self._no_statistics()
        mixtures.accumulate(frames, alignment.states, weights.astype(np.float32), statistics)
        if rival and config.mce_step:
            statistics.add(
                mce_statistics(mixtures, frames, alignment.states, rival, config.mce_step)
            )
        speech = to_seconds(int(is_speech.sum()) * self.model.front_end.frame_samples)
        stats = replace(SpeakerStats.of(statistics), history=(entry,))
        return Delta(entry.id, speech, config.retention(speech), stats)

    def after(self, delta: Delta) -> "Learner":
        return replace(self, stats=self.stats.then(delta))

    def _speech_weights(self, frames: Floats, alignment: Alignment) -> Floats:
        """Weight frames by their margin over silence, so that masked speech adds no noise."""
        states, columns = np.unique(alignment.states, return_inverse=True)
        scorer = self.model.scorer
        on_path = scorer.score(frames, states)[np.arange(len(frames)), columns]
        margins = on_path - scorer.score(frames, self.model.acoustics.silence_states).max(axis=1)
        return np.asarray(0.5 + 0.5 * np.tanh(_SPEECH_WEIGHT_SLOPE * margins))

    def _no_statistics(self) -> Statistics:
        return Statistics.zeros(*self.model.acoustics.mixtures.means.shape)
