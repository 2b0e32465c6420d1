"""Semi-tied, HLDA, EMLLT and SPAM, against full-covariance mathematics."""

from dataclasses import replace

import numpy as np
import pytest

import toys
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.estimation import AdaptationConfig, Estimator
from earwise.base.workers import Workers
from earwise.features.projection import Layer, Projection
from earwise.training.lda import estimate_hlda, estimate_lda
from earwise.training.mixtures import gather, reestimate, unit_mixtures
from earwise.training.recipe import PrecisionConfig
from earwise.training.semitied import class_covariances, estimate_rows
from earwise.training.superposition import choose_basis, maximise, own_moments, with_basis
from earwise.training.system import System
from earwise.training.trees import monophone_tying

STATES, DIMENSION = 40, 4


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def correlated(rng):
    """Frames of states that each have a full covariance of their own."""
    states = rng.integers(STATES, size=80_000).astype(np.int32)
    roots = np.eye(DIMENSION) + rng.normal(0, 0.25, (STATES, DIMENSION, DIMENSION))
    noise = roots[states] @ rng.normal(size=(len(states), DIMENSION, 1))
    return (rng.normal(size=(STATES, DIMENSION))[states] + noise[..., 0]).astype("f4"), states


def diagonal_fit(frames, states):
    start = unit_mixtures(STATES, DIMENSION)
    return reestimate(start, gather(start, frames, states, Workers())[0])


def system_of(rng, mixtures, classifier=None):
    identity = Layer(np.zeros(1, "i4"), np.eye(DIMENSION, dtype="f4"), np.zeros(DIMENSION, "f4"))
    priors, transitions = np.full(STATES, 1 / STATES, "f4"), toys.random_transitions(rng, STATES)
    model = AcousticModel(monophone_tying(1), mixtures, transitions, priors, classifier)
    return System(Projection([identity]), model)


def test_semi_tied_covariances_recover_a_planted_mixing(rng):
    mixing = np.eye(DIMENSION) + rng.normal(0, 0.4, (DIMENSION, DIMENSION))
    covariances = mixing * rng.uniform(0.1, 3, (STATES, 1, DIMENSION)) @ mixing.T
    unmixed = np.abs(estimate_rows(np.ones(STATES), covariances) @ mixing)
    assert np.sort(unmixed / unmixed.max(axis=1, keepdims=True))[:, :-1].max() < 0.01


def test_hlda_finds_the_direction_in_which_the_variances_differ(rng):
    states = rng.integers(6, size=60_000).astype(np.int32)
    frames = rng.normal(size=(len(states), 2))
    frames[:, 0] *= np.geomspace(0.1, 3, 6)[states]
    frames += 0.1 * states[:, None]
    sessions = [(frames.astype("f4"), states)]
    lda, hlda = (np.abs(e(sessions, (0,), 1).weights[:, 0]) for e in (estimate_lda, estimate_hlda))
    assert lda[1] > lda[0]
    assert hlda[1] < 0.05 * hlda[0]


def test_further_matrices_with_no_weight_leave_the_diagonal_model(rng):
    mixtures = toys.random_mixtures(rng, [2] * 5, DIMENSION)
    frames, basis = rng.standard_normal((9, DIMENSION), "f4"), np.ones((3, 4, 4), "f4")
    expected = mixtures.log_likelihoods(frames)
    assert with_basis(mixtures, basis).log_likelihoods(frames) == pytest.approx(expected, abs=1e-3)


def test_a_complete_basis_gives_the_full_covariance_gaussians(correlated):
    frames, states = correlated
    basis = choose_basis("spam", 6, *class_covariances(frames, states, STATES))
    mixtures = with_basis(diagonal_fit(frames, states), basis)
    for _ in range(2):
        mixtures = maximise(mixtures, gather(mixtures, frames, states, Workers())[0])
    own = frames[states == 7]
    covariance, offsets = np.cov(own.T, bias=True), own[:20] - own.mean(axis=0)
    distances = (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1)
    expected = -(distances + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    assert mixtures.log_likelihoods(own[:20])[:, 7] == pytest.approx(expected, abs=0.02)
    assert maximise(mixtures, own_moments(mixtures)).variances == pytest.approx(
        mixtures.variances, 1e-3
    )


@pytest.mark.parametrize("kind", ["emllt", "spam"])
def test_each_richer_model_is_likelier_and_can_still_be_adapted(rng, correlated, kind):
    frames, states = correlated
    start = system_of(rng, diagonal_fit(frames, states), rng.standard_normal((STATES, 5), "f4"))
    configs = [
        PrecisionConfig(kind="semi-tied"),
        *(PrecisionConfig(kind=kind, matrices=n) for n in (2, 5)),
    ]
    systems = [start, *(start.with_precisions(c, frames, states, Workers()) for c in configs)]

    def likelihood(system):
        score = gather(system.model.mixtures, system.projection.apply(frames), states, Workers())[1]
        return score + np.linalg.slogdet(system.projection.layers[0].weights)[1]

    assert (np.diff([likelihood(system) for system in systems]) > 0.005).all()
    stored = System.from_arrays(systems[-1].to_arrays())
    model, rotated = stored.model, stored.projection.apply(frames)
    logits = rotated[:9] @ model.classifier[:, 1:].T
    assert logits == pytest.approx(frames[:9] @ start.model.classifier[:, 1:].T, abs=1e-3)

    statistics, shifted = Statistics.zeros(STATES, DIMENSION), rotated + 1
    model.mixtures.accumulate(shifted, states, np.ones(len(states), "f4"), statistics)
    adapted = Estimator(replace(model, classifier=None), AdaptationConfig()).adapt(statistics)
    before = gather(model.mixtures, rotated, states, Workers())[1]
    assert gather(adapted, shifted, states, Workers())[1] == pytest.approx(before, abs=0.01)
