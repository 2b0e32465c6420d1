"""The optional stages that follow the mixtures, in their order."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from earwise.base.cache import Arrays
from earwise.training.discriminative import train_discriminatively
from earwise.training.eigenvoices import with_eigenvoices
from earwise.training.labels import Labels
from earwise.training.methods.adaptive import train_adaptively
from earwise.training.methods.compensation import estimate_unprojection
from earwise.training.methods.durations import least_frames
from earwise.training.methods.feature_space import normalised_sessions, train_in_feature_space
from earwise.training.methods.gaussian_transitions import estimate_gaussian_transitions
from earwise.training.methods.thumbnails import estimate_thumbnails
from earwise.training.recipe import Recipe
from earwise.training.system import System
from earwise.training.training_set import Features

Refinement = Callable[[System, Features, Labels], Arrays]
"""Takes the front end's features, and returns the arrays that it changes or adds."""


def refinements(recipe: Recipe) -> Iterator[tuple[str, object, Refinement]]:
    """Yield each stage's name, the settings that it depends on, and its function."""
    hmm, prior_frames = recipe.hmm, recipe.model.adaptation.feature_prior_frames

    def model_space(system: System, features: Features, labels: Labels) -> Features:
        """The frames after the projection, and after fMLLR if the recipe trains with it."""
        features = features.projected(system.projection)
        if not hmm.feature_rounds or not prior_frames:
            return features
        sessions = features.labelled(labels.states)
        return features.with_frames(normalised_sessions(system.model, sessions, prior_frames))

    if precision := recipe.precision:

        def fit_precisions(system: System, features: Features, labels: Labels) -> Arrays:
            frames = features.projected(system.projection).joined()
            refined = system.with_precisions(precision, frames, labels.states, features.workers)
            return refined.to_arrays()

        yield "precision", precision, fit_precisions

    if hmm.feature_rounds and prior_frames:

        def fit_feature_space(system: System, features: Features, labels: Labels) -> Arrays:
            sessions = features.projected(system.projection).labelled(labels.states)
            return train_in_feature_space(
                system.model, sessions, prior_frames, hmm.feature_rounds, features.workers
            ).to_arrays()

        yield "feature-space", (hmm.feature_rounds, prior_frames), fit_feature_space

    if hmm.eigenvoices:

        def fit_eigenvoices(system: System, features: Features, labels: Labels) -> Arrays:
            sessions = model_space(system, features, labels).labelled(labels.states)
            model = with_eigenvoices(system.model, sessions, hmm.eigenvoices)
            return train_adaptively(model, sessions, hmm.adaptive_rounds).to_arrays()

        yield "eigenvoices", (hmm.eigenvoices, hmm.adaptive_rounds), fit_eigenvoices

    if discriminative := recipe.discriminative:

        def fit_discriminative(system: System, features: Features, labels: Labels) -> Arrays:
            frames = model_space(system, features, labels).joined()
            return train_discriminatively(
                system.model, frames, labels.contexts, discriminative, features.workers
            ).to_arrays()

        yield "discriminative", discriminative, fit_discriminative

    if hmm.too_short_share:

        def fit_durations(system: System, _: Features, labels: Labels) -> Arrays:
            least = least_frames(*labels, hmm.too_short_share)
            return replace(system.model, least_frames=least).to_arrays()

        yield "durations", hmm.too_short_share, fit_durations

    if recipe.gaussian_transitions:

        def fit_transitions(system: System, features: Features, labels: Labels) -> Arrays:
            frames = model_space(system, features, labels).joined()
            return estimate_gaussian_transitions(
                system.model.mixtures, frames, labels.states
            ).to_arrays()

        yield "gaussian-transitions", (), fit_transitions

    if recipe.thumbnails:

        def fit_thumbnails(system: System, features: Features, labels: Labels) -> Arrays:
            sessions = features.projected(system.projection).labelled(labels.contexts)
            return estimate_thumbnails(system.model, sessions, features.workers).to_arrays()

        yield "thumbnails", (), fit_thumbnails

    if recipe.model.compensation:

        def fit_unprojection(system: System, features: Features, _: Labels) -> Arrays:
            matrices = [example.frames for example in features.examples]
            inverse = estimate_unprojection(matrices, system.projection.layers[0])
            return {"unprojection": inverse.astype(np.float32)}

        yield "unprojection", (), fit_unprojection
