"""Feature-space MLLR, predictive densities and model compensation, against their mathematics."""

from dataclasses import replace

import numpy as np
import pytest

import toys
from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import Scorer, ScoringConfig
from earwise.acoustics.statistics import Statistics
from earwise.adaptation.estimation import AdaptationConfig, Estimator
from earwise.base.workers import Workers
from earwise.features.projection import Layer
from earwise.methods.compensation import CompensationConfig, Compensator, NoiseTracker
from earwise.methods.feature_space import FeatureSpace, transformed
from earwise.methods.predictive import predictive
from earwise.training.methods.compensation import estimate_unprojection
from earwise.training.methods.feature_space import train_in_feature_space
from earwise.training.superposition import with_basis


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def accumulated(mixtures, frames, states):
    statistics = Statistics.zeros(*mixtures.means.shape)
    score = mixtures.accumulate(frames, states, np.ones(len(frames), "f4"), statistics)
    return statistics, score / len(frames)


def distorted(rng, frames, size=0.15):
    matrix, offset = np.eye(4) + rng.normal(0, size, (4, 4)), rng.normal(0, 1, 4)
    return ((frames - offset) @ np.linalg.inv(matrix)).astype("f4"), np.vstack([offset, matrix])


def test_fmllr_recovers_a_planted_transform_and_is_the_identity_without_speech(rng):
    model = toys.acoustic_model(rng)
    clean, states = toys.sample(rng, model.mixtures, 20_000)
    frames, planted = distorted(rng, clean)
    statistics, before = accumulated(model.mixtures, frames, states)
    transform = FeatureSpace(model, 1).estimate(statistics)
    assert transform == pytest.approx(planted, abs=0.12)  # the diagonal scatter biases it a little

    again, after = accumulated(replace(model.mixtures, transform=transform), frames, states)
    true_density = accumulated(model.mixtures, clean, states)[1] + np.linalg.slogdet(planted[1:])[1]
    assert (after - before) / (true_density - before) == pytest.approx(1, abs=0.01)
    assert again.sums == pytest.approx(statistics.sums, rel=1e-4)
    nothing = Statistics.zeros(40, 4)
    assert FeatureSpace(model, 100).estimate(nothing) == pytest.approx(np.eye(5, 4, -1), abs=1e-4)


def test_statistics_of_single_frames_are_mapped_exactly(rng):
    frames, transform = rng.normal(size=(6, 4)), rng.normal(size=(5, 4))
    moved, mapped = (
        transformed(Statistics(np.ones(6), frames, frames**2), transform),
        frames @ transform[1:] + transform[0],
    )
    assert (moved.sums, moved.squares) == (pytest.approx(mapped), pytest.approx(mapped**2))


def test_the_means_adapt_only_to_what_fmllr_leaves(rng):
    model = toys.acoustic_model(rng)
    clean, states = toys.sample(rng, model.mixtures, 40_000)
    statistics, _ = accumulated(model.mixtures, distorted(rng, clean)[0], states)
    adapted = Estimator(model, AdaptationConfig(feature_prior_frames=1)).adapt(statistics)
    assert np.abs(adapted.means - model.mixtures.means).mean() < 0.1


def test_training_in_feature_space_takes_the_speakers_out_of_the_variances(rng):
    truth = toys.acoustic_model(rng)
    sessions = [toys.sample(rng, truth.mixtures, 2000) for _ in range(12)]
    sessions = [(distorted(rng, frames)[0], states) for frames, states in sessions]
    frames, states = (np.concatenate(column) for column in zip(*sessions, strict=True))
    pooled = Mixtures(
        truth.mixtures.first,
        truth.mixtures.weights,
        *(np.array([f(frames[states == s], axis=0) for s in range(40)]) for f in (np.mean, np.var)),
    )
    canonical = train_in_feature_space(replace(truth, mixtures=pooled), sessions, 10, 2, Workers())

    def blur(mixtures):
        return mixtures.variances.mean() / mixtures.means.var(axis=0).mean()

    assert blur(pooled) > 2 * blur(truth.mixtures)
    assert blur(canonical.mixtures) == pytest.approx(blur(truth.mixtures), rel=0.15)


@pytest.mark.parametrize("superposed", [False, True])
def test_the_predictive_density_is_the_average_over_the_means_posterior(rng, superposed):
    mixtures, counts = toys.random_mixtures(rng, [1, 1], 2, spread=1), np.array([2.0, 1e9])
    frames = rng.normal(size=(5, 2)).astype("f4")
    spreads = np.sqrt(mixtures.variances / counts[:, None])
    means = rng.normal(mixtures.means, spreads, (100_000, 2, 2))
    gaps = (frames[:, None, None] - means) ** 2 / mixtures.variances
    densities = np.exp(-gaps.sum(axis=3) / 2) / (2 * np.pi * mixtures.variances.prod(axis=1) ** 0.5)
    if superposed:
        mixtures = with_basis(mixtures, np.ones((1, 2, 2), "f4"))
    scores = predictive(mixtures, counts).log_likelihoods(frames)
    assert scores == pytest.approx(np.log(densities.mean(axis=1)), abs=0.02)


def test_predictive_adaptation_widens_unobserved_gaussians(rng):
    model = toys.acoustic_model(rng)
    counts = np.where(np.arange(40) < 20, 990.0, 0)
    sums = counts[:, None] * model.mixtures.means
    statistics = Statistics(counts, sums, sums * model.mixtures.means)
    config = AdaptationConfig(mean_prior_frames=10, predictive=True)
    ratios = Estimator(model, config).adapt(statistics).variances / model.mixtures.variances
    assert ratios[:, 0] == pytest.approx(np.where(counts, 1.001, 1.1))


class Bands:
    """Two bands and their deltas, with a square LDA so that nothing is lost."""

    def __init__(self, rng, classes=(0, 1)):
        self.lda = np.diag(rng.uniform(0.5, 2, 4))[rng.permutation(4)].astype("f4")
        layer = Layer(np.zeros(1, np.int32), self.lda, np.zeros(4, "f4"))
        inverse = estimate_unprojection([rng.normal(size=(100, 4)).astype("f4")], layer)
        # Silence has all the prior, and is far too loud for noise to move the running mean.
        priors = np.array([1.0, 0, 0][: len(classes)], "f4")
        self.compensator = Compensator(self.lda, inverse, np.eye(2), 2, priors, np.array(classes))
        self.speech = np.array([[50, 50, 0, 0], [0.5, -1, 0.3, 0.3]], "f4")
        variances = np.full((2, 4), [[1e-4], [0.04]], "f4") @ self.lda**2
        self.mixtures = Mixtures(
            np.arange(3, dtype=np.int32), np.ones(2, "f4"), self.speech @ self.lda, variances
        )


def test_vts_predicts_the_moments_of_speech_in_noise(rng):
    bands = Bands(rng)
    speech, noise = rng.normal(bands.speech[1], 0.2, (50_000, 4)), rng.normal(0, 0.15, (50_000, 4))
    levels = np.logaddexp(speech[:, :2], noise[:, :2])
    slopes = sum(np.exp(part[:, :2] - levels) * part[:, 2:] for part in (speech, noise))
    noisy = np.hstack([levels, slopes]) @ bands.lda
    moved = bands.compensator.compensate(bands.mixtures, (noise @ bands.lda).astype("f4"))
    assert moved.means[1] == pytest.approx(noisy.mean(axis=0), abs=0.025)
    assert moved.variances[1] == pytest.approx(noisy.var(axis=0), rel=0.1)


def test_pmc_has_the_exact_moments_of_the_summed_powers_and_beats_vts_on_wide_gaussians(rng):
    bands = Bands(rng)
    variances = np.array([[1e-4] * 4, [0.8, 0.8, 0.04, 0.04]], "f4") @ bands.lda**2
    wide, back = replace(bands.mixtures, variances=variances), np.linalg.inv(bands.lda)
    speech, noise = (
        rng.normal(bands.speech[1, :2], 0.8**0.5, (400_000, 2)),
        rng.normal(0, 0.3, (400_000, 4)),
    )
    powers, frames = np.exp(speech) + np.exp(noise[:, :2]), (noise @ bands.lda).astype("f4")
    pmc, vts = (bands.compensator.compensate(wide, frames, method) for method in ("pmc", "vts"))
    mean, variance = (pmc.means[1] @ back)[:2], (pmc.variances[1] @ back**2)[:2]
    assert np.exp(mean + variance / 2) == pytest.approx(powers.mean(axis=0), rel=0.01)
    assert np.expm1(variance) == pytest.approx(
        powers.var(axis=0) / powers.mean(axis=0) ** 2, rel=0.04
    )
    true = np.log(powers).mean(axis=0)
    assert np.abs(mean - true).sum() < np.abs((vts.means[1] @ back)[:2] - true).sum() / 2


def test_jud_with_a_class_for_each_gaussian_is_vts(rng):
    bands = Bands(rng)
    noise = (rng.normal(0, 0.15, (500, 4)) @ bands.lda).astype("f4")
    jud, vts = (bands.compensator.compensate(bands.mixtures, noise, m) for m in ("jud", "vts"))
    assert jud.means == pytest.approx(vts.means, abs=1e-4)
    assert jud.variances == pytest.approx(vts.variances, rel=1e-3)


def test_jud_scores_as_the_joint_distribution_of_a_class_says(rng):
    bands = Bands(rng, classes=(0, 1, 1))
    means = np.array([bands.speech[0], bands.speech[1] - 0.15, bands.speech[1] + 0.15]) @ bands.lda
    variances = bands.mixtures.variances[[0, 1, 1]]
    mixtures = Mixtures(np.arange(4, dtype=np.int32), np.ones(3, "f4"), means, variances)
    speech, noise = (
        rng.normal(bands.speech[1], 0.25, (200_000, 4)),
        rng.normal(0, 0.15, (200_000, 4)),
    )
    levels = np.logaddexp(speech[:, :2], noise[:, :2])
    slopes = sum(np.exp(part[:, :2] - levels) * part[:, 2:] for part in (speech, noise))
    x, y = speech @ bands.lda, np.hstack([levels, slopes]) @ bands.lda
    a = x.var(axis=0) / ((x - x.mean(axis=0)) * y).mean(axis=0)
    b, bias = x.mean(axis=0) - a * y.mean(axis=0), a**2 * y.var(axis=0) - x.var(axis=0)
    frames, spreads = y[:200].astype("f4"), variances[1:] + bias
    gaps = ((a * frames + b)[:, None] - means[1:]) ** 2 / spreads
    expected = np.log(a).sum() - (gaps + np.log(2 * np.pi * spreads)).sum(axis=2) / 2
    noisy = bands.compensator.compensate(mixtures, (noise @ bands.lda).astype("f4"), "jud")
    assert np.abs(noisy.log_likelihoods(frames)[:, 1:] - expected).mean() < 0.25


@pytest.mark.parametrize("method", ["vts", "pmc", "jud"])
def test_compensation_leaves_gaussians_alone_in_quiet(rng, method):
    bands = Bands(rng)
    quiet = (rng.normal([-30, -30, 0, 0], 1, (50, 4)) @ bands.lda).astype("f4")
    moved = bands.compensator.compensate(bands.mixtures, quiet, method)
    assert moved.means == pytest.approx(bands.mixtures.means, abs=1e-3)
    assert moved.variances == pytest.approx(bands.mixtures.variances, rel=1e-3)


def test_noise_is_taken_from_the_quietest_recent_frames(rng):
    bands, config = Bands(rng), CompensationConfig(every_frames=50, memory_frames=100)
    tracker = NoiseTracker(bands.compensator, config)
    plain = Scorer(replace(toys.acoustic_model(rng), mixtures=bands.mixtures), ScoringConfig())

    def level_after(frames, noise):
        levels = np.where(np.arange(frames) % 2, noise, 20.0)[:, None] * [1, 1, 0, 0]
        tracker.push((levels @ bands.lda).astype("f4"))
        return (tracker.compensated(plain).mixtures.means[1] @ np.linalg.inv(bands.lda))[0]

    assert level_after(40, 3) == pytest.approx(0.5, abs=1e-3)
    assert level_after(10, 3) == pytest.approx(np.logaddexp(0.5, 3), abs=1e-3)
    assert level_after(100, 6) == pytest.approx(np.logaddexp(0.5, 6), abs=1e-3)
