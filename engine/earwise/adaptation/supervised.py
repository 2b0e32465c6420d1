"""Learning from audio whose true text is known."""

import uuid

import numpy as np

from earwise.adaptation.learner import Learner
from earwise.adaptation.voice import Delta, Evidence
from earwise.features.frontend import extract
from earwise.language import sphinx
from earwise.language.lexicon import pronounce
from earwise.model import Model
from earwise.search.alignment import Transcript
from earwise.units import Samples


def learn_from_text(model: Model, evidence: Evidence, samples: Samples, text: str) -> Delta | None:
    """Return what the recording teaches, or None if it is too short to say the text."""
    words = pronounce(text, sphinx.dictionary())
    if not words:
        return None
    learner, transcript, tying = Learner(model, evidence), Transcript(words), model.acoustics.tying
    frames = extract(model.front_end, samples)
    scores = learner.mixtures.log_likelihoods(frames, transcript.states(tying))
    alignment = transcript.align(tying, scores, model.acoustics.transitions)
    if alignment is None:
        return None
    return learner.learn(uuid.uuid4().hex, frames, alignment, np.ones(len(words), np.float32))
