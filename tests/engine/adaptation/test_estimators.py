"""Gaussians, LDA and decision trees, on synthetic data with known parameters."""

import numpy as np
import pytest

import toys
from earwise.acoustics.statistics import Statistics
from earwise.base.workers import Workers
from earwise.language.phones import PHONE_CLASSES, PHONE_IDS, PHONES
from earwise.training.hmm import Sentence, Trainer, tied_states
from earwise.training.lda import estimate_lda
from earwise.training.mixtures import gather, reestimate, split, unit_mixtures
from earwise.training.trees import monophone_tying


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def densities(mixtures, frames):
    gaps = (frames[:, None].astype(float) - mixtures.means) ** 2 / mixtures.variances
    return (
        mixtures.weights
        * np.exp(-gaps.sum(2) / 2)
        / np.sqrt(2 * np.pi * mixtures.variances).prod(1)
    )


def test_log_likelihoods_are_those_of_the_textbook_density(rng):
    mixtures = toys.random_mixtures(rng, [1, 4, 2, 7], 5, spread=1)
    frames, _ = toys.sample(rng, mixtures, 200)
    expected = np.log(np.add.reduceat(densities(mixtures, frames), mixtures.first[:-1], axis=1))
    assert mixtures.log_likelihoods(frames) == pytest.approx(expected, abs=5e-3)
    some = np.array([3, 1], np.int32)
    assert mixtures.log_likelihoods(frames, some) == pytest.approx(expected[:, some], abs=5e-3)


def test_statistics_are_posterior_weighted_moments(rng):
    mixtures = toys.random_mixtures(rng, [3, 2], 4, spread=1)
    frames, states = toys.sample(rng, mixtures, 500)
    weights = rng.random(500, np.float32)
    shares = densities(mixtures, frames) * (mixtures.owners == states[:, None])
    shares *= weights[:, None] / shares.sum(axis=1, keepdims=True)
    states[:50], shares[:50] = -1, 0

    statistics = Statistics.zeros(5, 4)
    mixtures.accumulate(frames, states, weights, statistics)
    assert statistics.counts == pytest.approx(shares.sum(axis=0), abs=0.05)
    assert statistics.sums == pytest.approx(shares.T @ frames, abs=0.1)
    assert statistics.squares == pytest.approx(shares.T @ frames**2, abs=0.3)


def test_splitting_and_em_converge_to_the_planted_mixture(rng):
    truth = toys.random_mixtures(rng, [2, 2], 6)
    frames, states = toys.sample(rng, truth, 20_000)
    mixtures = unit_mixtures(2, 6)
    mixtures = reestimate(mixtures, gather(mixtures, frames, states, Workers())[0])
    mixtures, scores = split(mixtures, np.bincount(states), 4), []
    for _ in range(25):
        statistics, score = gather(mixtures, frames, states, Workers())
        mixtures = reestimate(mixtures, statistics)
        scores.append(score)
    assert np.diff(scores).min() > -1e-3
    assert scores[-1] == pytest.approx(gather(truth, frames, states, Workers())[1], abs=0.01)
    assert np.sort(mixtures.means, axis=0) == pytest.approx(np.sort(truth.means, axis=0), abs=0.1)


def test_a_state_with_few_frames_is_not_split(rng):
    grown = split(toys.random_mixtures(rng, [1, 1, 1], 2), np.array([0, 70, 1e5]), 20)
    assert np.diff(grown.first)[:2].tolist() == [1, 1]
    assert np.diff(grown.first)[2] > 10
    assert np.add.reduceat(grown.weights, grown.first[:-1]) == pytest.approx(1)


def test_lda_whitens_within_classes_and_keeps_what_separates_them(rng):
    classes = rng.integers(5, size=20_000).astype(np.int32)
    centres = np.pad(rng.normal(0, 4, (5, 2)), ((0, 0), (0, 6)))
    hidden = centres[classes] + rng.normal(size=(len(classes), 8))
    frames = (hidden @ rng.normal(size=(8, 8)) + 3).astype(np.float32)

    layer = estimate_lda([(frames, classes)], (0,), 2)
    projected = frames @ layer.weights + layer.bias
    means = np.stack([projected[classes == index].mean(axis=0) for index in range(5)])
    assert np.cov((projected - means[classes]).T) == pytest.approx(np.eye(2), abs=0.02)
    distances = [np.linalg.norm(points[:, None] - points, axis=2) for points in (means, centres)]
    assert distances[0] == pytest.approx(distances[1], abs=0.2)


def test_trees_find_the_planted_context_and_place_unseen_triphones(rng):
    nasals = [PHONE_IDS[phone] for phone in PHONE_CLASSES["nasal"].split()]
    vowel, unseen = PHONE_IDS["AE"], PHONE_IDS["NG"]
    tying = monophone_tying(1)
    left, right = rng.choice(np.delete(np.arange(len(PHONES)), unseen), (2, 20_000))
    contexts = np.ravel_multi_index((0, left, vowel, right, 0), tying.shape).astype(np.int32)
    frames = rng.normal(3.0 * np.isin(right, nasals)[:, None], 1, (len(right), 3))

    tied = Trainer(frames.astype(np.float32), [], Workers()).tie(tying, contexts, len(PHONES) + 1)
    before_nasal = tied[:, :, vowel, :, 0] == tied[0, 0, vowel, nasals[0], 0]
    assert (before_nasal == np.isin(np.arange(len(PHONES)), nasals)).all()
    assert len(np.unique(tied)) == len(PHONES) + 1


def test_a_flat_start_finds_the_planted_phone_boundaries(rng):
    centres = rng.normal(0, 3, (len(PHONES), 6))
    truth, sentences = [], []
    for _ in range(60):
        phones = rng.permutation(np.arange(1, 9))[:6].tolist()
        frames = np.repeat([0, *phones, 0], rng.integers(3, 12, 8)).tolist()
        words = [[tuple(phones[:3])], [tuple(phones[3:])]]
        sentences.append(Sentence(slice(len(truth), len(truth) + len(frames)), words))
        truth += frames
    trainer = Trainer(rng.normal(centres[truth]).astype(np.float32), sentences, Workers(2))
    found = tied_states(monophone_tying(1), trainer.flat_start(1, gaussians=0))
    assert np.mean(found == truth) > 0.98
