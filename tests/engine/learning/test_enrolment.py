"""Enrolments as prompts and as examples for tuning."""

import random
from dataclasses import replace

import numpy as np
import pytest

from earwise.base.errors import MismatchError
from earwise.decoding.word_lattice import WordHypothesis
from earwise.finals.prompt_retrieval import retrieve_prompt
from earwise.learning import pieces
from earwise.learning.pieces import cut_into_pieces
from earwise.library.runner import LocalRunner, run_now
from earwise.profile.examples import LONGEST_EXAMPLE, Label
from earwise.session.speaker_state import InMemorySpeaker
from earwise.session.supervision import correct, enrol
from earwise.text.formatting import Written, split_marks
from earwise.text.restyling import is_bare
from support import TEXTS, WRITTEN, clip, conversation, silence


class Gathering(InMemorySpeaker):
    def load(self):
        return replace(super().load(), gathers=True)


def reading(texts, pauses):
    """Words of 0.4 s, in frames of 20 ms, and the length of the whole."""
    words, frame = [], 0
    for number, (text, pause) in enumerate(zip(texts, pauses, strict=True)):
        words.append(WordHypothesis(text, (), Written(number, text), frames=(frame, frame + 20)))
        frame += 20 + pause
    return words, frame


def plain(text):
    return " ".join(split_marks(word)[1] for word in text.lower().split())


def test_a_reading_is_cut_at_the_end_of_a_sentence_or_else_at_its_longest_pause():
    pauses = [{19: 10, 27: 30}.get(place, 0) for place in range(50)]
    for last, count in (("end.", 20), ("on", 28)):
        sentence, frames = reading([*["word"] * 19, last, *["word"] * 30], pauses)
        assert [len(p.words) for p in cut_into_pieces(sentence, frames, 0.02)] == [
            count,
            50 - count,
        ]


def test_pieces_cover_the_reading_and_none_is_too_long_for_an_example():
    rng = random.Random(0)
    for count in range(1, 400, 7):
        pauses = rng.choices([0, 5, 40, 2000], [80, 15, 4, 1], k=count)
        sentence, frames = reading(rng.choices(["word", "end."], [30, 1], k=count), pauses)
        cut = cut_into_pieces(sentence, frames, 0.02)
        assert [word for piece in cut for word in piece.words] == sentence
        assert [f for piece in cut for f in range(frames)[piece.frames]] == list(range(frames))
        for words, _, speech in cut:
            assert speech.start <= words[0].frames[0] < words[-1].frames[1] <= speech.stop
            assert 0.02 * (speech.stop - speech.start) < LONGEST_EXAMPLE


def test_a_bare_enrolment_becomes_styled_examples_and_prompts(default, monkeypatch):
    monkeypatch.setattr(pieces, "_LONGEST", 4.0)
    monkeypatch.setattr(pieces, "_SHORTEST", 1.0)
    runner, speaker, text = LocalRunner(default), Gathering(), " ".join(TEXTS.values())
    update = run_now(enrol(runner, speaker, conversation(), text.upper()))
    name, examples = update.delta.id, update.examples
    assert [example.id for example in examples] == [f"{name}/{n}" for n in range(3)]
    assert [plain(example.text) for example in examples] == list(TEXTS.values())
    for example, clip_name in zip(examples, TEXTS, strict=True):
        assert example.label is Label.TRUE
        assert not is_bare(example.text)
        assert 0 < example.seconds - len(clip(clip_name)) / 16_000 < 2

    history = speaker.load().voice.total().history
    assert [entry.text for entry in history] == [example.text for example in examples]
    short = default.with_settings(wording=replace(default.config.wording, prompt_words=2))
    assert retrieve_prompt(short, history, TEXTS["weather"].split(), "So,") == next(
        example.text for example in examples if plain(example.text) == TEXTS["weather"]
    )

    run_now(correct(runner, speaker, name, " ".join(WRITTEN.values())))
    voice = speaker.load().voice
    assert [entry.text for entry in voice.total().history] == list(WRITTEN.values())
    assert voice.rolled_back(1).total().history == ()


def test_a_noise_is_not_enrolled_as_a_word(default):
    noise = np.random.default_rng(0).normal(0, 0.05, 32_000).astype(np.float32)
    with pytest.raises(MismatchError, match="silence or noise"):
        run_now(enrol(LocalRunner(default), Gathering(), noise, "yes"))


def test_an_example_leaves_out_a_long_silence(default):
    samples = np.concatenate([clip("kitchen"), silence(4)])
    update = run_now(enrol(LocalRunner(default), Gathering(), samples, WRITTEN["kitchen"]))
    (example,) = update.examples
    assert example.text == WRITTEN["kitchen"]
    assert 2 < example.seconds < 4


@pytest.mark.parametrize(("name", "kind"), [("default", InMemorySpeaker), ("classic", Gathering)])
def test_examples_need_a_proposer_and_a_profile_that_keeps_them(request, name, kind):
    runner = LocalRunner(request.getfixturevalue(name))
    update = run_now(enrol(runner, kind(), clip("kitchen"), WRITTEN["kitchen"]))
    assert update.examples == ()
    assert [entry.text for entry in update.delta.stats.history] == [WRITTEN["kitchen"]]
