from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import toys
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.adaptation import encoding
from earwise.adaptation.encoding import decode_speaker, decode_voice, encode_voice
from earwise.adaptation.estimation import AdaptationConfig, Estimator
from earwise.adaptation.voice import NO_EVIDENCE, Delta, Evidence, Voice
from earwise.errors import ProfileError
from earwise.training.trees import monophone_tying
from support import ROOT

STATES, DIMENSION = 40, 4


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def acoustics(rng):
    mixtures = toys.random_mixtures(rng, [1] * STATES, DIMENSION)
    priors = np.full(STATES, 1 / STATES, np.float32)
    return AcousticModel(monophone_tying(1), mixtures, toys.random_transitions(rng, STATES), priors)


def hear(rng, acoustics, true_means, count, heard=range(STATES)):
    frames, states = toys.sample(rng, replace(acoustics.mixtures, means=true_means), count)
    statistics = Statistics.zeros(STATES, DIMENSION)
    acoustics.mixtures.accumulate(frames, states, np.isin(states, heard).astype("f4"), statistics)
    return statistics


def test_mllr_recovers_a_planted_transform_even_for_gaussians_never_heard(rng, acoustics):
    means = acoustics.mixtures.means
    moved = means @ (np.eye(DIMENSION) + rng.normal(0, 0.2, (DIMENSION, DIMENSION))) + 1
    statistics = hear(rng, acoustics, moved, 100_000, heard=range(25))
    adapted = Estimator(acoustics, AdaptationConfig(transform_prior_frames=1)).adapt(statistics)
    assert adapted.means[1:] == pytest.approx(moved[1:], abs=0.1)


def test_the_transforms_prior_is_worth_the_frames_that_it_claims(rng, acoustics):
    means = acoustics.mixtures.means
    counts = np.full(STATES, 1000 / (STATES - 1))
    statistics = Statistics(counts, counts[:, None] * (means + 2), np.zeros_like(means))
    estimator = Estimator(acoustics, AdaptationConfig(transform_prior_frames=1000))
    shift = estimator.transformed_means(statistics) - means
    assert shift[1:] == pytest.approx(1, abs=1e-3)
    assert not shift[0].any(), "silence is not the speaker's"


def test_speech_that_fits_the_model_hardly_moves_it(rng, acoustics):
    means = acoustics.mixtures.means
    adapted = Estimator(acoustics, AdaptationConfig()).adapt(hear(rng, acoustics, means, 40_000))
    assert np.abs(adapted.means - means).max() < 0.15


@pytest.mark.parametrize("rho", [1.0, 0.8])
def test_stored_statistics_give_the_quasi_bayes_recursion(rng, acoustics, rho):
    tau_0, mean_0 = 15.0, acoustics.mixtures.means.astype(float)
    tau, mean, evidence = np.full((STATES, 1), tau_0), mean_0, NO_EVIDENCE
    for step in range(8):
        segment = hear(rng, acoustics, mean_0 + rng.normal(size=mean_0.shape), 60)
        evidence = evidence.then(Delta(str(step), 1.0, rho, Evidence.of(segment)))
        # The normal prior's hyperparameters, with what is forgotten handed back to the first prior.
        weighted = rho * tau * mean + (1 - rho) * tau_0 * mean_0 + segment.sums
        tau = rho * tau + (1 - rho) * tau_0 + segment.counts[:, None]
        mean = weighted / tau
    no_transform = AdaptationConfig(transform_prior_frames=1e12, mean_prior_frames=tau_0)
    adapted = Estimator(acoustics, no_transform).adapt(evidence.dense(STATES, DIMENSION))
    assert adapted.means == pytest.approx(mean, abs=1e-4)


def test_forgetting_follows_a_voice_that_changes(rng, acoustics):
    means = acoustics.mixtures.means
    segments = [
        Evidence.of(hear(rng, acoustics, means + shift, 2000)) for shift in [2] * 10 + [-2] * 10
    ]

    def learnt_shift(config):
        evidence = NO_EVIDENCE
        for segment in segments:
            evidence = evidence.then(Delta("", 40, config.retention(40), segment))
        return (
            Estimator(acoustics, config).adapt(evidence.dense(*means.shape)).means - means
        ).mean()

    assert learnt_shift(AdaptationConfig(half_life_seconds=np.inf)) == pytest.approx(0, abs=0.1)
    assert learnt_shift(AdaptationConfig(half_life_seconds=60)) == pytest.approx(-2, abs=0.15)


def deltas(rng, count, gaussians=STATES, dimension=DIMENSION, heard=10):
    for index in range(count):
        chosen = np.sort(rng.choice(gaussians, heard, replace=False)).astype(np.int32)
        yield Delta(
            f"d{index}", 2.0, 0.99, Evidence(chosen, rng.random((heard, 1 + 2 * dimension), "f4"))
        )


def test_a_voice_survives_storage_exactly_and_takes_each_delta_once(rng):
    voice, evidence = Voice(), NO_EVIDENCE
    for delta in deltas(rng, 50):
        voice = decode_voice(encode_voice(voice.with_delta(delta).with_delta(delta)))
        evidence = evidence.then(delta)
    assert (voice.segments, voice.speech_seconds, len(voice.recent)) == (50, 100, 32)
    assert np.array_equal(voice.total().moments, evidence.moments)


@pytest.mark.parametrize("place", [10, 45])
def test_a_correction_leaves_nothing_of_the_delta_that_it_replaces(rng, place):
    """One that was settled comes back as the newest, and one that was not keeps its place."""
    learnt = list(deltas(rng, 50))
    voice = decode_voice(encode_voice(reduce(Voice.with_delta, learnt, Voice())))
    old, new = learnt[place], replace(next(deltas(rng, 1)), id=f"d{place}", speech_seconds=3.0)
    corrected = voice.corrected(new, old)
    if place == 45:
        learnt[place] = new
    else:
        learnt[place] = replace(old, evidence=old.evidence.scaled(0))
        learnt.append(replace(new, retention=1.0))
    found, expected = (
        evidence.dense(STATES, DIMENSION).sums
        for evidence in (corrected.total(), NO_EVIDENCE.after(learnt))
    )
    assert found == pytest.approx(expected, abs=1e-4)
    assert (corrected.segments, corrected.speech_seconds) == (50, 101)


def test_a_roll_back_gives_the_voice_as_it_was_and_frees_its_recording(rng):
    learnt = list(deltas(rng, 5))
    earlier = reduce(Voice.with_delta, learnt[:3], Voice()).with_recording("d0")
    later = reduce(Voice.with_delta, learnt[3:], earlier).with_recording("d4")
    assert encode_voice(later.rolled_back(2)) == encode_voice(earlier)


def test_a_voice_stays_under_4_mb_with_every_gaussian_heard(rng, model):
    gaussians, dimension = model.acoustics.mixtures.means.shape
    voice = Voice(learnt_ids=tuple(f"{index:040}" for index in range(600)))
    voice = replace(voice, recordings=voice.learnt_ids)
    for delta in deltas(rng, 60, gaussians, dimension, heard=gaussians // 8):
        voice = voice.with_delta(delta)
        assert len(encode_voice(voice)) < 4_000_000
    assert len(voice.settled.gaussians) > 0.99 * gaussians


STORED = encode_voice(Voice().with_delta(next(deltas(np.random.default_rng(0), 1))))


@given(st.integers(0, len(STORED) - 1), st.integers(1, 255))
def test_any_damaged_or_missing_byte_is_noticed(place, flip):
    for damaged in (
        STORED[:place],
        STORED[:place] + bytes([STORED[place] ^ flip]) + STORED[place + 1 :],
    ):
        with pytest.raises(ProfileError):
            decode_voice(damaged)


def test_a_later_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(encoding, "FORMAT_VERSION", 2)
        stored = encode_voice(Voice())
    with pytest.raises(ProfileError, match=r"format 2.*upgrade"):
        decode_voice(stored)


def test_format_1_still_opens():
    """These files must never be written again: they stand for what users have stored."""
    folder = ROOT / "tests" / "stored"
    assert decode_speaker((folder / "speaker-format-1").read_bytes()).created.year == 2026
    voice = decode_voice((folder / "voice-format-1").read_bytes())
    assert (voice.segments, voice.speech_seconds, voice.learnt_ids) == (2, 3.5, ("old", "new"))
    assert voice.total().gaussians.tolist() == [3, 7]
    assert voice.total().moments.tolist() == [[2, 4, 8], [3, 7, 19]]
