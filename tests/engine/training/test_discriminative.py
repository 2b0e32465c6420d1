"""Phone lattices against an enumeration of paths, and MMI and MPE against their objectives."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from earwise.acoustics.model import AcousticModel
from earwise.base.workers import Workers
from earwise.language.phones import Position
from earwise.training.discriminative import (
    Chunk,
    accumulate_lattices,
    train_discriminatively,
    update,
)
from earwise.training.hmm import tied_states
from earwise.training.mixtures import gather, reestimate, unit_mixtures
from earwise.training.phone_lattices import PhoneGraph, PhoneLattice
from earwise.training.recipe import DiscriminativeConfig
from earwise.training.superposition import with_basis
from earwise.training.trees import monophone_tying

TYING = monophone_tying(2)
TRANSITIONS = np.log(np.tile(np.float32([0.6, 0.4]), (80, 1)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def labels(rng, phones):
    """Words of one phone, with each state held for a frame or a few."""
    triples = np.lib.stride_tricks.sliding_window_view(phones, 3).T
    triphones = np.ravel_multi_index((Position.ALONE, *triples), TYING.shape[:4])
    contexts = (2 * triphones[:, None] + [0, 1]).ravel()
    return np.repeat(contexts, rng.integers(1, 4, len(contexts))).astype(np.int32)


@pytest.fixture
def corpus(rng):
    """Skewed and correlated frames, so that no Gaussian is the true model."""
    contexts = labels(rng, rng.integers(1, 6, 3000))
    states = tied_states(TYING, contexts)
    noise = rng.exponential(size=(len(states), 3)) @ np.triu(np.ones((3, 3))) - [1, 2, 3]
    frames = (rng.normal(size=(80, 3))[states] + noise).astype(np.float32)
    start = unit_mixtures(80, 3)
    mixtures = reestimate(start, gather(start, frames, states, Workers())[0])
    return AcousticModel(TYING, mixtures, TRANSITIONS, np.ones(80, "f4")), frames, contexts


def test_forward_backward_equals_a_sum_over_all_paths(rng):
    graph = PhoneGraph.of(TYING, labels(rng, [1, 2, 1, 1, 2, 1]), TRANSITIONS)
    size, length = len(graph.states), 5
    joined = graph.sinks[:, None] == graph.sources
    steps = np.diag(graph.staying) + joined * np.outer(graph.leaving, graph.entering)
    likelihoods, gains = rng.uniform(0.1, 1, (2, length, size))
    posteriors, totals, frames = (
        np.zeros((length, size)),
        np.zeros((length, size)),
        np.arange(length),
    )
    for path in map(np.array, itertools.product(range(size), repeat=length)):
        chance = likelihoods[frames, path].prod() * steps[path[:-1], path[1:]].prod()
        posteriors[frames, path] += chance
        totals[frames, path] += chance * gains[frames, path].sum()

    first, nodes = (
        np.arange(length + 1, dtype="i4") * size,
        np.tile(np.arange(size, dtype="i4"), length),
    )
    paths = PhoneLattice(first, nodes).paths(graph, likelihoods.ravel(), gains.ravel())
    assert paths.posteriors == pytest.approx(posteriors.ravel() / posteriors[0].sum())
    usual = totals[0].sum() / posteriors[0].sum()
    assert paths.advantages == pytest.approx((totals / posteriors).ravel() - usual)


def test_a_lattice_keeps_nearly_all_of_the_posterior(corpus):
    model, frames, contexts = corpus
    graph, scores = (
        PhoneGraph.of(TYING, contexts, TRANSITIONS),
        model.mixtures.log_likelihoods(frames[:99]),
    )
    size = len(graph.states)
    whole = PhoneLattice(
        np.arange(100, dtype="i4") * size, np.tile(np.arange(size, dtype="i4"), 99)
    )
    posteriors = whole.paths(graph, np.exp(scores[:, graph.states].ravel(), dtype="f8")).posteriors
    lattice = PhoneLattice.search(graph, scores)
    assert posteriors.reshape(99, size)[lattice.frames, lattice.nodes].sum() > 0.9 * 99
    assert len(lattice.nodes) < len(whole.nodes) / 2


def part(mixtures, corpus, config):
    model, frames, contexts = corpus
    graph = PhoneGraph.of(TYING, contexts, config.transition_weight * TRANSITIONS)
    scores = config.acoustic_scale * model.mixtures.log_likelihoods(frames)
    chunk = Chunk(frames, tied_states(TYING, contexts), PhoneLattice.search(graph, scores))
    return accumulate_lattices(mixtures, graph, config, [chunk])


def test_the_mpe_statistics_are_the_gradient_of_the_expected_accuracy(corpus):
    mixtures, config = corpus[0].mixtures, DiscriminativeConfig(criterion="mpe", acoustic_scale=0.5)
    found, nudge = part(mixtures, corpus, config), np.zeros_like(mixtures.means)
    found.numerator.add(found.denominator, -1.0)
    gradients = (
        found.numerator.sums - found.numerator.counts[:, None] * mixtures.means
    ) / mixtures.variances
    nudge[4, 1] = 0.01
    up, down = (
        part(replace(mixtures, means=mixtures.means + n), corpus, config) for n in (nudge, -nudge)
    )
    assert (up.right_frames - down.right_frames) / 0.02 == pytest.approx(
        0.5 * gradients[4, 1], rel=0.03
    )


@pytest.mark.parametrize("criterion", ["mmi", "mpe"])
@pytest.mark.parametrize("further", [0, 1])
def test_training_gets_more_phones_right(corpus, criterion, further):
    model, frames, contexts = corpus
    if further:
        model = replace(model, mixtures=with_basis(model.mixtures, 1 - np.eye(3, dtype="f4")[None]))
    config = DiscriminativeConfig(criterion=criterion, acoustic_scale=0.5, smoothing_frames=10)
    trained = train_discriminatively(model, frames, contexts, config, Workers())
    before, after = (part(m.mixtures, corpus, config).right_frames for m in (model, trained))
    assert after > 1.03 * before
    assert np.isfinite(trained.mixtures.log_likelihoods(frames)).all()


def test_infinite_i_smoothing_gives_the_maximum_likelihood_model(corpus):
    model, frames, contexts = corpus
    config = DiscriminativeConfig(criterion="mmi", smoothing_frames=1e9)
    moved, states = (
        replace(model.mixtures, means=model.mixtures.means + 1),
        tied_states(TYING, contexts),
    )
    found, (labelled, _) = part(moved, corpus, config), gather(moved, frames, states, Workers())
    updated = update(moved, found.numerator, found.denominator, labelled, config)
    assert updated.means[5] == pytest.approx(frames[states == 5].mean(axis=0), abs=0.01)
    assert updated.variances[5] == pytest.approx(frames[states == 5].var(axis=0), rel=0.01)
