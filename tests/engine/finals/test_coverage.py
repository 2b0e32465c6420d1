"""A final covers its speech, and has as many digits as were said, whatever the proposer writes."""

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.finals.codes import Code, cut_to_length, find_codes, loudness, with_plain_codes
from earwise.finals.proposal import Edit, Proposal
from earwise.proposer.search import WhisperSearch
from support import TEXTS, WRITTEN, clip, recognise, silence


def proposing(monkeypatch, *texts):
    """Make the proposer's first choices these, with probability 1. Later ones are its own."""
    waiting, token_logprobs = list(texts), WhisperSearch.token_logprobs

    def planted(self):
        if not waiting:
            return token_logprobs(self)
        monkeypatch.setattr(self, "follow_branches", nothing)
        monkeypatch.setattr(self, "score_texts", nothing)
        return [(f" {word}", 0.0) for word in waiting.pop(0).split()]

    def nothing(*arguments):
        yield
        return []

    monkeypatch.setattr(WhisperSearch, "token_logprobs", planted)


def proposal(text, *edits):
    return Proposal(text.split(), [0.0] * len(text.split()), edits)


@pytest.mark.parametrize("skipped", TEXTS)
def test_a_skipped_sentence_comes_back_at_the_start_middle_or_end(default, monkeypatch, skipped):
    proposing(monkeypatch, " ".join(text for name, text in WRITTEN.items() if name != skipped))
    audio = np.concatenate([part for name in TEXTS for part in (clip(name), silence(0.1))])
    (segment,) = recognise(default, [audio])
    assert (segment.text, segment.degraded) == (" ".join(WRITTEN.values()), False)


def test_words_skipped_inside_a_sentence_come_back_less_confident(default, monkeypatch):
    (whole,) = recognise(default, [clip("kitchen")])
    proposing(monkeypatch, "Please turn on the in the kitchen.")
    (segment,) = recognise(default, [clip("kitchen")])
    assert segment.text == WRITTEN["kitchen"]
    assert segment.words[4].confidence < whole.words[4].confidence


@pytest.mark.parametrize("texts", [[""], ["Please turn on the light.", ""]])
def test_the_first_pass_words_stand_where_the_proposer_has_none(default, monkeypatch, texts):
    proposing(monkeypatch, *texts)
    (segment,) = recognise(default, [clip("kitchen")])
    assert segment.spoken == TEXTS["kitchen"]


@pytest.mark.parametrize(
    "proposed",
    ["1521", "152221", "1, 5, 2, 1.", "one five two one", "15271", "1-5-2-2-1-1-1-1-1-1-1-1-1-1"],
)
def test_the_acoustics_count_the_digits(default, inputs, monkeypatch, proposed):
    proposing(monkeypatch, proposed)
    (segment,) = recognise(default, [read_file(inputs / "digits-15221.opus")])
    assert segment.text == "15221."


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Call 555-0100, please.", [Code(1, 2, [5, 5, 5, 0, 1, 0, 0])]),
        ("4, four, 2 or 1.2.3", [Code(0, 3, [4, 4, 2]), Code(4, 5, [1, 2, 3])]),
        ("$120, 1,200, 12.50, 10:30, 120% and 12", []),
    ],
)
def test_a_code_is_three_digits_or_more_in_no_form_of_an_amount(text, codes):
    assert list(find_codes(text.split())) == codes


def test_a_code_takes_no_edits_unless_it_may_be_an_amount():
    edits = Edit(0, 1, ("On",), -1), Edit(1, 2, ("1994",), -1)
    assert with_plain_codes(proposal("In 1984", *edits), ["one", "nine"]).edits == [edits[0]]
    assert with_plain_codes(proposal("In 1984", *edits), ["nineteen"]).edits == list(edits)


@pytest.mark.parametrize(
    ("text", "first_pass_words", "written"),
    [
        ("To 5, 1, for, 1.", "", "two 5, 1, four, 1."),
        ("Send it to 5141.", "", "Send it to 5141."),
        ("9 to 5", "", "9 to 5"),
        ("100 to 200", "hundred", "100 to 200"),
    ],
)
def test_among_digits_alone_their_homophones_are_digits(text, first_pass_words, written):
    assert with_plain_codes(proposal(text), first_pass_words.split()).written == written.split()


def test_only_a_loop_of_digits_is_of_any_use():
    assert cut_to_length(proposal("Call 5, 8, 8, 8, 8, 8,"), 5) == Proposal(
        "Call 5, 8, 8, 8,".split(), [0.0] * 5
    )
    assert cut_to_length(proposal("Call 588 now now now now"), 5) is None


def test_loudness_is_relative_to_the_segments_own_speech_and_floor():
    rng = np.random.default_rng(0)
    for floor, speech in ((0, 1e-3), (0.1, 0.3)):
        samples = rng.normal(0, np.repeat([floor, speech, floor], 3200)).astype("f4")
        assert loudness(samples, 30, 320).round().tolist() == [0] * 10 + [1] * 10 + [0] * 10
