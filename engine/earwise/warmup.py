"""Runs every kernel once with its real types, so that no caller waits for the compiler."""

import numpy as np

from earwise.adaptation.learner import Learner
from earwise.adaptation.voice import NO_EVIDENCE
from earwise.features.frontend import extract
from earwise.model import Model
from earwise.search.alignment import Transcript
from earwise.search.decoder import Decoder
from earwise.units import SAMPLE_RATE


def warm_up(model: Model) -> None:
    """Noise need not give a word, so the stages after the search are driven directly."""
    noise = np.random.default_rng(0).normal(0, 0.01, SAMPLE_RATE).astype(np.float32)
    frames = extract(model.front_end, noise)
    learner, tying = Learner(model, NO_EVIDENCE), model.acoustics.tying
    scores = model.scorer.score(frames, learner.mixtures)
    scores[:, model.acoustics.silence_states] = scores.min()

    decoder = Decoder(model.network, model.language, model.scorer.transitions, model.config.search)
    decoder.advance(scores)
    decoder.partial()
    decoder.final()

    transcript = Transcript([[model.network.pronunciation(leaf=1)]])
    own_scores = scores[:, transcript.states(tying)]
    if alignment := transcript.align(tying, own_scores, model.scorer.transitions):
        learner.learn("", frames, alignment, np.ones(1, np.float32))
