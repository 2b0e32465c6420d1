"""N-best rescoring, for the methods that need a sentence's whole alignment."""

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.fit import align
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.methods.minimax import minimax_gain
from earwise.methods.thumbnails import phone_starts
from earwise.model.parts import Model
from earwise.search.alignment import Alignment


def rescore(model: Model, frames: Floats, lattice: WordLattice, scorer: Scorer) -> Steps[Sentence]:
    paths = lattice.scored_paths(model.config.final.rescored_sentences)
    best, best_score = paths[0][0], -np.inf
    for sentence, score in paths:
        yield
        if aligned := align(model, frames, sentence, scorer):
            gain = _gain(model, frames, aligned[0])
            if radius := model.config.final.minimax_radius:
                gain += minimax_gain(scorer.mixtures, frames, aligned[0].states, radius)
            score += model.config.scoring.gaussian_weight * gain
            if score > best_score:
                best, best_score = sentence, score
    return best


def _gain(model: Model, frames: Floats, alignment: Alignment) -> float:
    """The gain over the unadapted Gaussians, so that what adaptation has added still counts."""
    mixtures, states, gain = model.acoustics.mixtures, alignment.states, 0.0
    if model.gaussian_transitions:
        gain += model.gaussian_transitions.gain(mixtures, frames, states)
    if model.thumbnails:
        starts = phone_starts(alignment.contexts, model.acoustics.tying.shape[-1])
        plain = mixtures.scores_at(frames, np.arange(len(frames), dtype=np.int32), states).sum()
        sketched = model.thumbnails.log_likelihood(frames, states, starts)
        gain += model.config.final.thumbnail_weight * (sketched - plain)
    return gain
