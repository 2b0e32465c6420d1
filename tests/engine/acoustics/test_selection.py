"""Gaussian selection, beside the scores of every Gaussian."""

from dataclasses import replace

import numpy as np
import pytest

from earwise.features.frontend import extract
from earwise.learning.learner import Learner
from earwise.online.decoder import OnlineDecoder
from earwise.profile.voice import NO_STATS
from support import clip, finals


@pytest.mark.parametrize("is_adapted", [False, True])
def test_the_states_that_matter_have_their_exact_scores(default, is_adapted):
    stream = OnlineDecoder(default)
    learnt = finals(stream.feed(clip("meeting")) + stream.flush()) if is_adapted else []
    stats = NO_STATS.after(final.delta for final in learnt)
    whole = default.with_settings(scoring=replace(default.config.scoring, gaussian_beam=None))
    frames = extract(default.front_end, clip("weather"))
    selected, exact = (Learner(model, stats).scorer.score(frames) for model in (default, whole))
    is_exact = np.isclose(selected, exact, atol=1e-3)
    assert is_exact[:, default.acoustics.silence_states].all()
    assert is_exact[np.arange(len(frames)), exact.argmax(axis=1)].mean() > 0.98
    assert is_exact.mean() < 0.5
