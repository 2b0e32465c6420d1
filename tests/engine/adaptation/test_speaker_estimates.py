"""Adaptation of the Gaussians to a speaker's statistics, on models with known parameters."""

from dataclasses import replace

import numpy as np
import pytest

import toys
from earwise.acoustics.model import Scorer, ScoringConfig
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.estimation import AdaptationConfig, Estimator
from earwise.adaptation.tree import Tree
from earwise.language.phones import PHONE_IDS
from earwise.profile.voice import NO_STATS, Delta, SpeakerStats
from earwise.training.eigenvoices import estimate_eigenvoices, with_eigenvoices
from earwise.training.methods.adaptive import train_adaptively

STATES, DIMENSION = 40, 4
METHODS = ("transform", "class", "offset", "mean", "spread", "variance", "weight")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def acoustics(rng):
    return toys.acoustic_model(rng)


def only(acoustics, offset_share=0, **prior_frames):
    priors = {f"{method}_prior_frames": prior_frames.get(method) for method in METHODS}
    return Estimator(acoustics, AdaptationConfig(offset_share=offset_share, **priors))


def sample_statistics(rng, acoustics, true_means, count, observed=range(STATES), **changes):
    speaker = replace(acoustics.mixtures, means=true_means, **changes)
    frames, states = toys.sample(rng, speaker, count)
    statistics = Statistics.zeros(*true_means.shape)
    speaker.accumulate(frames, states, np.isin(states, observed).astype("f4"), statistics)
    return statistics


def exactly(means, counts):
    return Statistics(counts, counts[:, None] * means, counts[:, None] * means**2)


def random_map(rng, means):
    return means @ (np.eye(DIMENSION) + rng.normal(0, 0.2, (DIMENSION, DIMENSION))) + 1


def test_mllr_recovers_a_planted_transform_even_for_unobserved_gaussians(rng, acoustics):
    moved = random_map(rng, acoustics.mixtures.means)
    statistics = sample_statistics(rng, acoustics, moved, 100_000, observed=range(25))
    adapted = only(acoustics, transform=1).adapt(statistics)
    assert adapted.means[1:] == pytest.approx(moved[1:], abs=0.1)


def test_a_class_gets_its_own_transform_and_an_unobserved_one_keeps_the_global_one(rng, acoustics):
    means, manners = acoustics.mixtures.means, Tree.of(acoustics).manners
    vowels, nasals = (manners == manners[PHONE_IDS[name]] for name in ("AA", "M"))
    moved = np.where(vowels[:, None], random_map(rng, means), random_map(rng, means))
    statistics = exactly(moved, np.where(nasals, 0, 1e4))
    rooted = only(acoustics, transform=1).adapt(statistics).means
    branched = only(acoustics, transform=1, **{"class": 1}).adapt(statistics).means
    assert branched[vowels] == pytest.approx(moved[vowels], abs=1e-3)
    assert rooted[vowels] != pytest.approx(moved[vowels], abs=0.1)
    assert branched[nasals] == pytest.approx(rooted[nasals])


def test_the_transform_prior_counts_as_its_stated_number_of_frames(acoustics):
    means = acoustics.mixtures.means
    statistics = exactly(means + 2, np.full(STATES, 1000 / (STATES - 1)))
    shift = only(acoustics, transform=1000).adapt(statistics).means - means
    assert shift[1:] == pytest.approx(1, abs=1e-3)
    assert not shift[0].any(), "MLLR leaves silence alone"


def test_structural_map_moves_halfway_at_each_level_that_a_phone_shares(acoustics):
    means, counts = acoustics.mixtures.means, np.zeros(STATES)
    counts[PHONE_IDS["AA"]] = 50
    adapted = only(acoustics, offset_share=1, offset=50).adapt(exactly(means + 1, counts))
    shifts = {name: (adapted.means - means)[PHONE_IDS[name], 0] for name in PHONE_IDS}
    expected = {"SIL": 0, "S": 1 / 2, "IY": 3 / 4, "AA": 31 / 32}
    assert {name: shifts[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_pooling_interpolates_the_mllr_and_structural_map_estimates(rng, acoustics):
    statistics = sample_statistics(rng, acoustics, random_map(rng, acoustics.mixtures.means), 300)
    maps, offsets, pooled = (
        only(acoustics, share, transform=100, offset=50, mean=10).adapt(statistics).means
        for share in (0, 1, 0.3)
    )
    assert maps != pytest.approx(offsets, abs=0.1)
    assert pooled == pytest.approx(0.7 * maps + 0.3 * offsets, abs=1e-4)


@pytest.mark.parametrize("method", ["spread", "variance"])
def test_planted_variances_are_recovered(rng, acoustics, method):
    wider = acoustics.mixtures.variances * np.float32([0.5, 1, 2, 3])
    statistics = sample_statistics(
        rng, acoustics, acoustics.mixtures.means + 1, 200_000, variances=wider
    )
    adapted = only(acoustics, mean=1, **{method: 10}).adapt(statistics)
    assert adapted.variances == pytest.approx(wider, rel=0.1)


def test_weights_are_the_dirichlet_posteriors_mean(rng):
    acoustics, counts = toys.acoustic_model(rng, size=2), np.zeros(2 * STATES)
    counts[2] = 30
    before = acoustics.mixtures.weights
    after = only(acoustics, weight=10).adapt(exactly(acoustics.mixtures.means, counts)).weights
    assert after[2:4] == pytest.approx([(10 * before[2] + 30) / 40, 10 * before[3] / 40])
    assert after[4:] == pytest.approx(before[4:])


def test_eigenvoices_span_how_voices_differ_and_move_unobserved_phones(rng, acoustics):
    means, directions = acoustics.mixtures.means, rng.normal(size=(2, STATES, DIMENSION))
    voices = [means + np.tensordot(rng.normal(size=2), directions, 1) for _ in range(60)]
    sessions = (
        toys.sample(rng, replace(acoustics.mixtures, means=voice), 1000) for voice in voices
    )
    trained = replace(acoustics, eigenvoices=estimate_eigenvoices(acoustics, sessions, 2))
    new = means + directions[0] - directions[1]
    adapted = only(trained).adapt(sample_statistics(rng, acoustics, new, 4000, observed=range(10)))
    assert np.abs(adapted.means - new)[10:].mean() < 0.1 * np.abs(means - new).mean()


def test_adaptive_training_recovers_the_variances_within_one_voice(rng, acoustics):
    canonical, directions = acoustics.mixtures, rng.normal(size=(2, STATES, DIMENSION))
    voices = [canonical.means + np.tensordot(rng.normal(size=2), directions, 1) for _ in range(60)]
    sessions = [toys.sample(rng, replace(canonical, means=voice), 2000) for voice in voices]
    pooled = replace(
        canonical, variances=(canonical.variances + np.var(voices, axis=0)).astype("f4")
    )
    start = with_eigenvoices(replace(acoustics, mixtures=pooled), sessions, 2)
    trained = train_adaptively(start, sessions, rounds=3).mixtures
    assert (pooled.variances / canonical.variances)[1:].mean() > 2
    assert (trained.variances / canonical.variances)[1:].mean() == pytest.approx(1, abs=0.1)


def test_speech_that_fits_the_model_hardly_moves_it(rng, acoustics):
    means = acoustics.mixtures.means
    adapted = Estimator(acoustics, AdaptationConfig()).adapt(
        sample_statistics(rng, acoustics, means, 40_000)
    )
    assert np.abs(adapted.means - means).max() < 0.15


@pytest.mark.parametrize("rho", [1.0, 0.8])
def test_stored_statistics_give_the_quasi_bayes_recursion(rng, acoustics, rho):
    tau_0, mean_0 = 15.0, acoustics.mixtures.means.astype(float)
    tau, mean, stats = np.full((STATES, 1), tau_0), mean_0, NO_STATS
    for step in range(8):
        segment = sample_statistics(rng, acoustics, mean_0 + rng.normal(size=mean_0.shape), 60)
        stats = stats.then(Delta(str(step), 1.0, rho, SpeakerStats.of(segment)))
        # The normal prior's hyperparameters. What is forgotten is replaced by the initial prior.
        weighted = rho * tau * mean + (1 - rho) * tau_0 * mean_0 + segment.sums
        tau = rho * tau + (1 - rho) * tau_0 + segment.counts[:, None]
        mean = weighted / tau
    adapted = only(acoustics, mean=tau_0).adapt(stats.dense(STATES, DIMENSION))
    assert adapted.means == pytest.approx(mean, abs=1e-4)


def test_forgetting_follows_a_voice_that_changes(rng, acoustics):
    means = acoustics.mixtures.means
    segments = [
        SpeakerStats.of(sample_statistics(rng, acoustics, means + shift, 2000))
        for shift in [2] * 10 + [-2] * 10
    ]

    def learnt_shift(config):
        stats = NO_STATS
        for segment in segments:
            stats = stats.then(Delta("", 40, config.retention(40), segment))
        return (Estimator(acoustics, config).adapt(stats.dense(*means.shape)).means - means).mean()

    assert learnt_shift(AdaptationConfig(half_life_seconds=np.inf)) == pytest.approx(0, abs=0.1)
    assert learnt_shift(AdaptationConfig(half_life_seconds=60)) == pytest.approx(-2, abs=0.2)


def test_a_speakers_score_adds_their_likelihood_ratio_up_to_a_bound(rng, acoustics):
    config = ScoringConfig(gaussian_weight=0.1, speaker_weight=0.2, most_speaker_effect=1.5)
    general, scorer = acoustics.mixtures, Scorer(acoustics, config)
    frames, _ = toys.sample(rng, general, 50)

    def effect(shift):
        own = replace(general, means=general.means + np.float32(shift))
        ratio = own.log_likelihoods(frames) - general.log_likelihoods(frames)
        return scorer.for_speaker(own).score(frames) - scorer.score(frames), ratio

    slight, ratio = effect(0.01)
    assert slight == pytest.approx(0.2 * ratio, abs=1e-3)
    assert np.abs(effect(10)[0]).max() == pytest.approx(1.5, abs=1e-3)
