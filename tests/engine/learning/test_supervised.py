"""Supervised updates, from speech with a reference text."""

from functools import cache

import numpy as np
import pytest

from earwise.base.errors import MismatchError
from earwise.base.steps import finish
from earwise.features.frontend import extract
from earwise.learning import pieces, supervised
from earwise.learning.learner import Learner
from earwise.profile.voice import NO_STATS
from support import TEXTS, WRITTEN, clip, conversation, silence


@cache
def features(model, name):
    made = {"all": conversation, "silence": lambda: silence(2)}
    return extract(model.front_end, made[name]() if name in made else clip(name))


def learn(model, name, text, final_text=""):
    learner, frames = Learner(model, NO_STATS), features(model, name)
    return finish(supervised.learn_from_text(learner, frames, text, "id", final_text))


def test_a_reference_text_gives_clear_speech_nearly_full_weight(model):
    update = learn(model, "kitchen", WRITTEN["kitchen"])
    speech = update.delta.speech_seconds * 16_000 / model.front_end.frame_samples
    pauses = len(features(model, "kitchen")) - speech
    assert 1.5 < update.delta.speech_seconds < 2.3
    of_pauses = pauses * model.config.adaptation.silence_weight
    assert 0.8 * speech < update.delta.stats.moments[:, 0].sum() - of_pauses <= speech
    assert update.terms == ()


@pytest.mark.parametrize(
    ("text", "final_text", "kept"),
    [
        (WRITTEN["kitchen"], "Anything!", WRITTEN["kitchen"]),
        (TEXTS["kitchen"].upper(), "Peas, turn on the light the kitten.", None),
        (TEXTS["kitchen"], "", ""),
    ],
)
def test_a_bare_text_never_reaches_the_proposers_prompt(default, text, final_text, kept):
    update = learn(default, "kitchen", text, final_text)
    (entry,) = update.delta.stats.history
    assert update.text == entry.text
    assert entry.spoken == TEXTS["kitchen"]
    assert entry.text == ("Please, turn on the light in the kitchen." if kept is None else kept)


def test_a_long_reading_is_learnt_in_pieces_as_it_would_be_whole(default, monkeypatch):
    text = " ".join(WRITTEN.values())
    whole = learn(default, "all", text).delta
    monkeypatch.setattr(pieces, "_LONGEST", 3.0)
    cut = learn(default, "all", text).delta
    assert cut.speech_seconds == pytest.approx(whole.speech_seconds, abs=0.2)
    shape = default.acoustics.mixtures.means.shape
    counts = [delta.stats.dense(*shape).counts for delta in (whole, cut)]
    assert np.abs(counts[0] - counts[1]).sum() < 0.15 * counts[0].sum()


def test_a_rare_word_that_was_misrecognised_is_learnt_and_a_common_one_is_not(default):
    text = TEXTS["meeting"].replace("project", "Prawjekt,").replace("new", "knew")
    (term,) = learn(default, "meeting", text).terms
    assert (term.entry.text, term.spoken) == ("Prawjekt", "prawjekt")
    assert [term.entry.text for term in learn(default, "meeting", text.upper()).terms] == [
        "prawjekt"
    ]


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("kitchen", TEXTS["meeting"], "says something else"),
        ("all", f"{TEXTS['weather']} {TEXTS['meeting']}", r"something else at about [67]\.\d s"),
        ("silence", "good morning everybody", "does not say"),
        ("kitchen", "word " * 100, "too short"),
        ("kitchen", "", "no English word"),
        ("kitchen", "こんにちは", "no English word"),
    ],
)
def test_a_text_that_does_not_fit_is_refused_with_the_reason(default, name, text, reason):
    with pytest.raises(MismatchError, match=reason):
        learn(default, name, text)
