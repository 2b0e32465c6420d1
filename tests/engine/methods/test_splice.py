import numpy as np
import pytest

from earwise.base.workers import Workers
from earwise.methods.splice import Splice
from earwise.training.methods.splice import estimate_splice


def test_splice_recovers_the_bias_of_each_region():
    rng = np.random.default_rng(0)
    centres, biases = np.array([[-6, 0], [6, 0], [0, 9], [0, -9]]), rng.normal(size=(4, 2))
    regions = rng.integers(4, size=8000)
    noisy = rng.normal(centres[regions]).astype("f4")
    clean = rng.normal(noisy + biases[regions], 0.3).astype("f4")
    splice = Splice.from_arrays(estimate_splice(clean, noisy, 16, Workers()).to_arrays())
    assert splice.enhance(centres.astype("f4")) == pytest.approx(centres + biases, abs=0.06)
    assert (splice.enhance(noisy) - clean).std() == pytest.approx(0.3, rel=0.03)


def test_splice_approaches_the_least_squares_estimate_of_speech_under_noise():
    rng = np.random.default_rng(0)
    clean, noise = rng.normal(0, 2, (40_000, 1)), rng.normal(0, 0.3, (40_000, 1))
    noisy = np.logaddexp(clean, noise)
    splice = estimate_splice(clean.astype("f4"), noisy.astype("f4"), 32, Workers())
    bins = np.argsort(noisy[:, 0]).reshape(100, -1)
    least = clean[bins, 0].var(axis=1).mean()
    before, after = (((x - clean) ** 2).mean() for x in (noisy, splice.enhance(noisy.astype("f4"))))
    assert after - least < 0.2 * (before - least)
