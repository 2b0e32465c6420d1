"""The projection and the Gaussians behind it, from labelled features."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from earwise.cache import Arrays
from earwise.errors import DataError
from earwise.features.projection import Projection
from earwise.language.lexicon import Lexicon
from earwise.training.labels import Labels
from earwise.training.lda import estimate_hlda, estimate_lda
from earwise.training.material import Features
from earwise.training.recipe import NetworkConfig, Recipe
from earwise.training.system import System


def train_network(
    config: NetworkConfig,
    dimension: int,
    features: Features,
    labels: Labels,
    start: System | None,
    checkpoint: Path,
) -> Arrays:
    try:
        from earwise.training.bottleneck import train_bottleneck
    except ModuleNotFoundError as error:
        raise DataError(
            "a recipe with a network needs PyTorch: install the extra 'train'"
        ) from error
    projection, classifier = train_bottleneck(
        config,
        features.labelled(labels.contexts),
        labels.tying,
        dimension,
        checkpoint,
        features.workers.jobs,
        start,
    )
    return {**projection.to_arrays(), "classifier": classifier}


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
