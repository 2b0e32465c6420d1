"""N-best rescoring (Yu, 4.3 and 5.3), for the models that need a sentence's whole alignment."""

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.acoustics.thumbnails import phone_starts
from earwise.finals.contest import Contest, Sentence
from earwise.finals.fit import align
from earwise.model import Model
from earwise.search.alignment import Alignment
from earwise.steps import Steps
from earwise.units import Floats


def rescore(model: Model, frames: Floats, contest: Contest, scorer: Scorer) -> Steps[Sentence]:
    paths = contest.scored_paths(model.config.final.rescored_sentences)
    best, best_score = paths[0][0], -np.inf
    for sentence, score in paths:
        yield
        if aligned := align(model, frames, sentence, scorer):
            score += model.config.scoring.gaussian_weight * _gain(model, frames, aligned[0])
            if score > best_score:
                best, best_score = sentence, score
    return best


def _gain(model: Model, frames: Floats, alignment: Alignment) -> float:
    """Over the unadapted Gaussians, so that what a speaker's own have added still counts."""
    mixtures, states, gain = model.acoustics.mixtures, alignment.states, 0.0
    if model.successions:
        gain += model.successions.gain(mixtures, frames, states)
    if model.thumbnails:
        starts = phone_starts(alignment.contexts, model.acoustics.tying.shape[-1])
        plain = mixtures.scores_at(frames, np.arange(len(frames), dtype=np.int32), states).sum()
        sketched = model.thumbnails.log_likelihood(frames, states, starts)
        gain += model.config.final.thumbnail_weight * (sketched - plain)
    return gain
