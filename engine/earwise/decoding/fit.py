"""Forced alignment of a text, and a test of whether that text is what was said.

A forced path always exists, so its score alone says nothing. It is compared with the path of an
unconstrained search: noise or an accent lowers both alike, and a wrong word only the forced one.
"""

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.units import Floats, Seconds, to_samples
from earwise.base.windows import best_window
from earwise.decoding.word_lattice import Sentence
from earwise.model.parts import Model
from earwise.search.alignment import Alignment, Transcript


def align(
    model: Model, frames: Floats, sentence: Sentence, scorer: Scorer
) -> tuple[Alignment, Floats] | None:
    """Return the alignment and each frame's score on it; None for no words, or too many."""
    if not sentence:
        return None
    tying, transcript = model.acoustics.tying, Transcript([[said.phones] for said in sentence])
    states = transcript.states(tying)
    scores = scorer.score(frames, states)
    if (alignment := transcript.align(tying, scores, scorer.transitions)) is None:
        return None
    return alignment, scores[np.arange(len(frames)), np.searchsorted(states, alignment.states)]


def frame_misfits(
    model: Model, frames: Floats, on_path: Floats, free_words: Sentence, scorer: Scorer
) -> Floats:
    """By how much the path of the unconstrained search's words beats a forced one, per frame."""
    # A last word that was guessed from its first phones may be too long to align.
    for words in (free_words, free_words[:-1]):
        if free := align(model, frames, words, scorer):
            return free[1] - on_path
    pause: Floats = scorer.score(frames, model.acoustics.silence_states).max(axis=1)
    return pause - on_path


def worst_window(model: Model, misfits: Floats, length: Seconds) -> tuple[int, float]:
    """Return the middle frame and the total of the window that fits worst."""
    size = min(to_samples(length) // model.front_end.frame_samples, len(misfits))
    start, total = best_window(misfits, size)
    return start + size // 2, total
