"""Trains the LDA and the Gaussians of thumbnail features (Yu, 5.3.1)."""

from collections.abc import Sequence

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.base.units import Floats, Ints
from earwise.base.workers import Workers
from earwise.methods.thumbnails import Thumbnails, phone_starts, thumbnails
from earwise.training.hmm import Trainer, tied_states
from earwise.training.lda import estimate_lda


def estimate_thumbnails(
    model: AcousticModel, sessions: Sequence[tuple[Floats, Ints]], workers: Workers
) -> Thumbnails:
    """Take each session's frames and contexts. The result has the size of `model`."""
    tying, (gaussians, dimension) = model.tying, model.mixtures.means.shape
    labelled = [
        (
            thumbnails(frames.astype(np.float16), phone_starts(contexts, tying.shape[-1])),
            tied_states(tying, contexts),
        )
        for frames, contexts in sessions
    ]
    lda = estimate_lda(labelled, (0,), dimension)
    frames = np.concatenate([features @ lda.weights + lda.bias for features, _ in labelled])
    contexts = np.concatenate([labels for _, labels in sessions])
    fitted = Trainer(frames, [], workers).fit(tying, contexts, gaussians)
    return Thumbnails(np.vstack([lda.bias, lda.weights]), fitted.mixtures)
