"""The last linear map and the Gaussians behind it, from labelled features."""

from dataclasses import replace

import numpy as np

from earwise.base.cache import Arrays
from earwise.features.projection import Projection
from earwise.language.lexicon import Lexicon
from earwise.training.labels import Labels
from earwise.training.lda import estimate_hlda, estimate_lda
from earwise.training.material import Features
from earwise.training.recipe import Recipe
from earwise.training.system import System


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

    # A network has learnt the labels by heart, so there is no sense in aligning behind one.
    # LDA drops nothing here: it turns the bottleneck to suit diagonal covariances.
    bottleneck = Projection.from_arrays(network)
    features = features.projected(bottleneck)
    turn = estimate_lda(features.labelled(labels.states), (0,), hmm.dimension)
    weights = network["classifier"][:, 1:] @ np.linalg.inv(turn.weights).T
    classifier = np.column_stack([network["classifier"][:, 0] - weights @ turn.bias, weights])
    model = features.projected(turn).trainer(lexicon).fit(tying, contexts, hmm.gaussians)
    system = System(bottleneck.followed_by(turn), replace(model, classifier=classifier))
    return {**system.to_arrays(), "contexts": contexts}
