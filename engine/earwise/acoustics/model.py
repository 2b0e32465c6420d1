"""The acoustic model: tied triphone states, their Gaussians, and how they are scored."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.base.cache import Arrays
from earwise.base.units import Floats, Ints, Tying
from earwise.language.phones import SILENCE


@dataclass(frozen=True)
class ScoringConfig:
    """Weights that put each log score on the scale of the language model's."""

    gaussian_weight: float = 0.08
    classifier_weight: float = 0.0
    speaker_weight: float | None = None
    """The weight of the log ratio of adapted to unadapted Gaussians. None uses only the former."""
    most_speaker_effect: float = 1.5
    """How far that ratio can move one frame's score."""
    prior_weight: float = 1.0
    """How much of the state prior is divided out of the classifier's posterior."""
    transition_weight: float = 0.1
    gaussian_beam: float | None = None
    """The first pass spares the Gaussians of states that the classifier puts this far behind."""


@dataclass(frozen=True, eq=False)
class AcousticModel:
    tying: Tying
    mixtures: Mixtures
    transitions: Floats
    """For each state, the log probabilities of staying and of leaving."""
    priors: Floats
    """Each state's share of the training frames."""
    classifier: Floats | None = None
    """The bottleneck network's output layer, as (states, 1 + dimension) with the bias first."""
    eigenvoices: Floats | None = None
    """See `adaptation/eigenvoices.py`. No part of the id, as profiles do not depend on them."""
    least_frames: Ints | None = None
    """Each state's minimum duration in the first pass."""

    @property
    def silence_states(self) -> Ints:
        return np.unique(self.tying[:, :, SILENCE]).astype(np.int32)

    def to_arrays(self) -> Arrays:
        own = {name: array for name, array in vars(self).items() if isinstance(array, np.ndarray)}
        return {**own, **self.mixtures.to_arrays()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "AcousticModel":
        return cls(
            arrays["tying"],
            Mixtures.from_arrays(arrays),
            arrays["transitions"],
            arrays["priors"],
            arrays.get("classifier"),
            arrays.get("eigenvoices"),
            arrays.get("least_frames"),
        )


class Scorer:
    """Scores frames with a model's Gaussians and, if it has one, its classifier.

    The classifier is more accurate on an unknown speaker, but only the Gaussians adapt. By Bayes'
    rule, the adapted score is the speaker-independent score plus the log ratio of the adapted to
    the unadapted Gaussians. The softmax is left unnormalised, as a constant per frame changes no
    decision.
    """

    def __init__(self, model: AcousticModel, config: ScoringConfig) -> None:
        self.transitions = model.transitions * np.float32(config.transition_weight)
        self.mixtures = self._unadapted = model.mixtures
        self._config, self._silence_states = config, model.silence_states
        self._classifier = None
        if model.classifier is not None:
            self._classifier = model.classifier.copy()
            self._classifier[:, 0] -= config.prior_weight * np.log(model.priors)
            self._classifier *= config.classifier_weight

    def for_speaker(self, mixtures: Mixtures) -> "Scorer":
        scorer = copy(self)
        scorer.mixtures = mixtures
        return scorer

    def score(self, frames: Floats, states: Ints | None = None) -> Floats:
        """Return (frames, states), for the given states or else for all."""
        return self.score_with_effect(frames, states)[0]

    def score_with_effect(
        self, frames: Floats, states: Ints | None = None
    ) -> tuple[Floats, Floats | None]:
        """Also return the speaker's term of the scores, if they have one."""
        scores = None
        if self._classifier is not None:
            rows = self._classifier if states is None else self._classifier[states]
            scores = frames @ rows[:, 1:].T + rows[:, 0]
            if states is None and (beam := self._config.gaussian_beam):
                return self._with_selected_gaussians(frames, scores, beam)
        terms, effect = self._gaussian_terms(lambda own: own.log_likelihoods(frames, states))
        return terms if scores is None else terms + scores, effect

    def _gaussian_terms(self, score: Callable[[Mixtures], Floats]) -> tuple[Floats, Floats | None]:
        config, adapted = self._config, score(self.mixtures)
        if config.speaker_weight is None or self.mixtures is self._unadapted:
            return adapted * np.float32(config.gaussian_weight), None
        unadapted = score(self._unadapted)
        # Without a bound, a state that has adapted to a noise would win every frame of it.
        bound = np.float32(config.most_speaker_effect)
        effect = bound * np.tanh(
            (adapted - unadapted) * (np.float32(config.speaker_weight) / bound)
        )
        return effect + unadapted * np.float32(config.gaussian_weight), effect

    def _with_selected_gaussians(
        self, frames: Floats, scores: Floats, beam: float
    ) -> tuple[Floats, Floats | None]:
        """Gaussian selection. Every other state gets the frame's lowest selected term."""
        is_selected = scores > scores.max(axis=1, keepdims=True) - beam
        is_selected[:, self._silence_states] = True  # the evidence of speech is measured from them
        # State by state, so that each mixture is read once.
        states, times = (index.astype(np.int32) for index in np.nonzero(is_selected.T))
        terms, effect = self._gaussian_terms(
            lambda own: own.scores_at(frames, times, states).astype(np.float32)
        )
        lowest = np.full(len(frames), np.inf, np.float32)
        np.minimum.at(lowest, times, terms if effect is None else terms - effect)
        scores[times, states] += terms - lowest[times]
        scores += lowest[:, None]
        if effect is None:
            return scores, None
        effects = np.zeros_like(scores)
        effects[times, states] = effect
        return scores, effects
