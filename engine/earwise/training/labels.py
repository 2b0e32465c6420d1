"""Labels each training frame with a triphone state, from a flat start or by forced alignment."""

from typing import NamedTuple

import numpy as np

from earwise.acoustics.model import Scorer, ScoringConfig
from earwise.base.units import Floats, Ints, Tying
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.language.lexicon import Lexicon
from earwise.training.hmm import Trainer, tied_states
from earwise.training.lda import estimate_lda
from earwise.training.recipe import HmmConfig
from earwise.training.simulation import RenderedSession
from earwise.training.system import System
from earwise.training.training_set import Features, TrainingSet
from earwise.training.trees import monophone_tying

_MONOPHONE_GAUSSIANS = 600


class Labels(NamedTuple):
    tying: Tying
    contexts: Ints

    @property
    def states(self) -> Ints:
        return tied_states(self.tying, self.contexts)


def flat_start(
    training_set: TrainingSet, lexicon: Lexicon, hmm: HmmConfig, frame_samples: int
) -> Labels:
    """Label the first sessions on MFCCs of their clean audio, which place phones precisely."""
    mfcc = MfccFrontEnd(MfccConfig())
    pooled = frame_samples // mfcc.frame_samples

    def features(recording: RenderedSession) -> Floats:
        frames = extract(mfcc, recording.clean)
        frames = frames[: len(frames) // pooled * pooled]
        return np.asarray(frames.reshape(-1, pooled, mfcc.dimension).mean(axis=1))

    trainer = training_set.opening(features, frame_samples, "clean").trainer(lexicon)
    contexts = trainer.flat_start(hmm.states_per_phone, _MONOPHONE_GAUSSIANS)
    return Labels(monophone_tying(hmm.states_per_phone), contexts)


def label_all(
    features: Features, count: int, first: Labels, lexicon: Lexicon, hmm: HmmConfig
) -> Labels:
    """Carry the first `count` sessions' labels over to the model's features, and to the rest."""
    tying, opening = first.tying, features.first(count)
    lda = estimate_lda(opening.labelled(first.states), hmm.lda_offsets, hmm.dimension)
    trainer = opening.projected(lda).trainer(lexicon)
    contexts = trainer.align(trainer.fit(tying, first.contexts, _MONOPHONE_GAUSSIANS))
    monophones = trainer.fit(tying, contexts, _MONOPHONE_GAUSSIANS)

    trainer = features.projected(lda).trainer(lexicon)
    contexts = trainer.align(monophones)
    for _ in range(hmm.realignments):
        tying = trainer.tie(tying, contexts, hmm.tied_states)
        contexts = trainer.align(trainer.fit(tying, contexts, hmm.gaussians // 2))
    return Labels(tying, contexts)


def label_by(
    system: System, scoring: ScoringConfig, features: Features, lexicon: Lexicon
) -> Labels:
    """Align with a trained model. Its scores keep their proportions, in unscaled nats."""
    total = scoring.gaussian_weight + scoring.classifier_weight
    unscaled = ScoringConfig(
        gaussian_weight=scoring.gaussian_weight / total,
        classifier_weight=scoring.classifier_weight / total,
        prior_weight=scoring.prior_weight,
        transition_weight=1.0,
    )
    trainer = features.projected(system.projection).trainer(lexicon)
    return Labels(system.model.tying, trainer.align(system.model, Scorer(system.model, unscaled)))


def realigned(features: Features, labels: Labels, lexicon: Lexicon, hmm: HmmConfig) -> Labels:
    trainer = _lda_trainer(features, labels, lexicon, hmm)
    model = trainer.fit(labels.tying, labels.contexts, hmm.gaussians // 2)
    return Labels(labels.tying, trainer.align(model))


def retied(features: Features, labels: Labels, lexicon: Lexicon, hmm: HmmConfig) -> Labels:
    trainer = _lda_trainer(features, labels, lexicon, hmm)
    tying = trainer.tie(*labels, hmm.tied_states, flexible=hmm.flexible_tying)
    return Labels(tying, labels.contexts)


def _lda_trainer(features: Features, labels: Labels, lexicon: Lexicon, hmm: HmmConfig) -> Trainer:
    lda = estimate_lda(features.labelled(labels.states), hmm.lda_offsets, hmm.dimension)
    return features.projected(lda).trainer(lexicon)
