"""Minimax classification and minimum classification error, against their mathematics."""

from dataclasses import replace

import numpy as np
import pytest

import toys
from earwise.audio.containers import read_file
from earwise.base.errors import ModelError
from earwise.base.steps import finish
from earwise.corpus.manifests import read_manifest
from earwise.features.frontend import extract
from earwise.learning.learner import Learner
from earwise.learning.supervised import learn_from_text
from earwise.methods.mce import SLOPE, Rival, mce_statistics
from earwise.methods.minimax import minimax_gain
from earwise.profile.voice import NO_STATS


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def path_scores(mixtures, frames, states):
    return mixtures.log_likelihoods(frames)[np.arange(len(frames)), states]


@pytest.mark.parametrize("radius", [0.05, 0.5, 10])
def test_the_minimax_score_is_the_highest_likelihood_in_the_neighbourhood(rng, radius):
    mixtures = toys.random_mixtures(rng, [1, 1], 2)
    frames, states = toys.sample(rng, mixtures, 30)
    frames += np.array([0.8, -0.1], "f4")
    reach, best = radius * np.sqrt(mixtures.variances), mixtures

    def score(some):
        return path_scores(some, frames, states).sum()

    for gaussian, axis in np.ndindex(2, 2):  # the likelihood is a sum over these
        moves = np.zeros((401, 2, 2), "f4")
        moves[:, gaussian, axis] = np.linspace(-1, 1, 401) * reach[gaussian, axis]
        best = max((replace(best, means=best.means + move) for move in moves), key=score)
    gain = minimax_gain(mixtures, frames, states, radius)
    assert gain == pytest.approx(score(best) - score(mixtures), rel=0.01)


def test_the_minimax_rule_forgives_a_bias_that_misleads_the_plug_in_rule(rng):
    mixtures = toys.random_mixtures(rng, [1, 1], 1)
    mixtures = replace(
        mixtures, means=np.array([[0], [1]], "f4"), variances=np.array([[1], [2]], "f4")
    )
    frames, paths = rng.normal(0.9, 1, (500, 1)).astype("f4"), np.repeat([[0], [1]], 500, 1)
    plug_in = np.array([path_scores(mixtures, frames, path).sum() for path in paths])
    gains = [minimax_gain(mixtures, frames, path.astype(np.int32), 1) for path in paths]
    assert (plug_in.argmax(), (plug_in + gains).argmax()) == (1, 0)


def test_mce_statistics_are_the_gradient_of_the_smoothed_error_count(rng):
    mixtures = toys.random_mixtures(rng, [2, 1, 2], 3, spread=1)
    frames = rng.normal(size=(12, 3)).astype("f4")
    states, rivals = np.array([[0] * 6 + [1] * 6, [0, 2, 2, 1, 0, 0, 1, 1, 2, 2, 2, 1]], np.int32)

    def leads(some):
        return path_scores(some, frames, rivals) - path_scores(some, frames, states)

    def loss(means):
        own = leads(replace(mixtures, means=means))
        return sum(
            1 / (1 + np.exp(-SLOPE * own[span].sum())) for span in (slice(1, 4), slice(8, 11))
        )

    statistics = mce_statistics(mixtures, frames, states, Rival(rivals, leads(mixtures)), SLOPE / 4)
    pulls = (statistics.sums - statistics.counts[:, None] * mixtures.means) / mixtures.variances
    for place in np.ndindex(mixtures.means.shape):
        nudge = np.zeros_like(mixtures.means)
        nudge[place] = 0.02
        slope = (loss(mixtures.means + nudge) - loss(mixtures.means - nudge)) / 0.04
        assert pulls[place] == pytest.approx(-slope, abs=3e-4)
    # They are those of frames, so a profile can hold them.
    assert (statistics.squares * statistics.counts[:, None] >= statistics.sums**2 - 1e-9).all()


def test_settings_that_cannot_work_together_are_refused(default):
    with pytest.raises(ValueError, match="neither proposed nor voted on"):
        replace(default.config.final, minimax_radius=0.1)
    both = replace(default.config.adaptation, mce_step=1, feature_prior_frames=100)
    with pytest.raises(ModelError, match="mce_step"):
        default.with_settings(adaptation=both)


def test_a_correction_with_mce_also_reaches_the_rival_gaussians(classic, speech):
    utterance = read_manifest(speech / "dev-other.jsonl")[2]
    frames, counts = extract(classic.front_end, read_file(utterance.audio)), []
    for step in (None, 1.0):
        model = classic.with_settings(adaptation=replace(classic.config.adaptation, mce_step=step))
        update = finish(learn_from_text(Learner(model, NO_STATS), frames, utterance.text, "a"))
        counts.append(update.delta.stats.moments[:, 0])
    assert len(counts[1]) > len(counts[0])
    assert counts[1].min() > 0
