"""PLP, normalisation, warping and spectral subtraction, against their mathematics."""

import numpy as np
import pytest

from earwise.base.cache import prefixed
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.normalisation import Normaliser
from earwise.features.plp import all_pole_cepstra
from earwise.features.warping import loud_shapes
from earwise.methods.spectral_subtraction import Subtractor
from earwise.model.config import WARPING, ModelConfig
from earwise.training.augmentation import change_speed
from earwise.training.cepstra import train_warp_model
from support import clip, silence

VARIANTS = [
    {"cepstrum": "plp"},
    {"normalisation": "variance"},
    {"normalisation": "gaussian"},
    {"subtraction": 1.5},
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_plp_gives_the_cepstrum_of_an_all_pole_spectrum():
    spectrum = 3 / np.abs(np.fft.rfft([1, -0.9, 0.5, -0.1], 512)) ** 2
    expected = np.fft.irfft(np.log(spectrum))[:8]
    assert all_pole_cepstra(spectrum[None], 8)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("kind", "skew"), [("variance", 2), ("gaussian", 0)])
def test_normalised_frames_are_standard_and_if_asked_gaussian(rng, kind, skew):
    normaliser, blocks = (
        Normaliser(kind, np.zeros(2), 0, 2000),
        7 + 3 * rng.exponential(size=(500, 16, 2)),
    )
    settled = np.concatenate([normaliser.push(block, block) for block in blocks])[2000:]
    assert (settled.mean(), settled.std()) == pytest.approx((0, 1), abs=0.08)
    assert (settled**3).mean() == pytest.approx(skew, abs=0.35)


def test_a_seed_counts_as_its_stated_number_of_frames(rng):
    frames = rng.normal(size=(16, 2))
    normalised = Normaliser("mean", np.array([5.0, -5.0]), 48, 600).push(frames, frames)
    assert normalised == pytest.approx(frames - (48 * np.array([5, -5]) + frames.sum(axis=0)) / 64)


def test_each_warp_gives_what_it_would_alone_and_a_warp_of_one_changes_nothing():
    def features(*warps):
        return extract(MfccFrontEnd(MfccConfig(warps=warps)), clip("kitchen"))

    assert features(0.9, 1.0) == pytest.approx(np.hstack([features(0.9), features()]), abs=1e-3)


def test_vtln_finds_the_planted_warp_as_the_speech_goes_on():
    config = MfccConfig(warps=(0.8, 0.9, 1.0, 1.1, 1.2))
    wide, speech = MfccFrontEnd(config), clip("kitchen")
    sessions = [loud_shapes(extract(wide, change_speed(speech, f)), 5, 13) for f in (0.99, 1, 1.01)]
    arrays = prefixed(WARPING, train_warp_model(sessions, config.warps).to_arrays())
    front_end = ModelConfig(front_end=config).open_front_end(arrays)
    for index in (1, 2, 3):
        voice = change_speed(speech, config.warps[index])
        frames, planted = extract(front_end, voice), np.hsplit(extract(wide, voice), 5)[index]
        assert np.array_equal(frames[-100:], planted[-100:])
        assert np.array_equal(extract(front_end, voice[:16_000])[:80], frames[:80])


def test_subtraction_recovers_bursts_from_under_a_steady_noise(rng):
    bursts = 30.0 * (np.arange(60) % 4 == 3)[:, None, None]
    subtractor, noisy = Subtractor(1.0), bursts + rng.gamma(100, 0.1, (60, 16, 3))
    cleaned = np.array([subtractor.push(block) for block in noisy])
    assert cleaned[3::4].mean() == pytest.approx(30, rel=0.03)
    assert cleaned[2::4].mean() < 2


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_each_variant_is_causal_finite_and_independent_of_the_level(variant):
    front_end, speech = MfccFrontEnd(MfccConfig(**variant)), clip("kitchen")
    frames = extract(front_end, speech)
    assert np.array_equal(extract(front_end, speech[:16_000])[:80], frames[:80])
    assert np.abs(extract(front_end, 3 * speech) - frames)[:180].mean() < 0.02
    assert np.abs(extract(MfccFrontEnd(MfccConfig()), speech) - frames).mean() > 0.02
    assert np.isfinite(extract(front_end, np.concatenate([silence(1), speech, silence(1)]))).all()
