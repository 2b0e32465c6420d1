"""Estimates the last linear transform and the Gaussians, from labelled features."""

from dataclasses import replace

import numpy as np

from earwise.base.cache import Arrays
from earwise.features.projection import Projection
from earwise.language.lexicon import Lexicon
from earwise.training.labels import Labels
from earwise.training.lda import estimate_hlda, estimate_lda
from earwise.training.recipe import Recipe
from earwise.training.system import System
from earwise.training.training_set import Features


def fit_mixtures(
    recipe: Recipe, features: Features, labels: Labels, network: Arrays | None, lexicon: Lexicon
) -> Arrays:
    """Return a system, and the `contexts` that it was fitted to."""
    hmm, (tying, contexts) = recipe.hmm, labels
    if network is None:
        estimate = estimate_hlda if recipe.hlda else estimate_lda
        lda = estimate(features.labelled(labels.states), hmm.lda_offsets, hmm.dimension)
        trainer = features.projected(lda).trainer(lexicon)
        contexts = trainer.align(trainer.fit(tying, contexts, hmm.gaussians))
        system = System(Projection([lda]), trainer.fit(tying, contexts, hmm.gaussians))
        return {**system.to_arrays(), "contexts": contexts}

    # A network has memorised its training labels, so realigning with it gains nothing. LDA drops no
    # dimension here: it rotates the bottleneck to suit diagonal covariances.
    bottleneck = Projection.from_arrays(network)
    features = features.projected(bottleneck)
    rotation = estimate_lda(features.labelled(labels.states), (0,), hmm.dimension)
    weights = network["classifier"][:, 1:] @ np.linalg.inv(rotation.weights).T
    classifier = np.column_stack([network["classifier"][:, 0] - weights @ rotation.bias, weights])
    model = features.projected(rotation).trainer(lexicon).fit(tying, contexts, hmm.gaussians)
    system = System(bottleneck.followed_by(rotation), replace(model, classifier=classifier))
    return {**system.to_arrays(), "contexts": contexts}
