"""The multilingual search and its parts, against plain references."""

from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.proposer.beam import beam_search, force, looped
from earwise.proposer.biasing import Bias
from earwise.proposer.languages import language_logprobs
from earwise.proposer.timing import warp
from earwise.proposer.vocabulary import END
from support import clip


@pytest.fixture(scope="module")
def network(default):
    return default.proposer.multilingual.load().for_language("es")


@pytest.fixture(scope="module")
def audio(network, inputs):
    return finish(network.encode(read_file(inputs / "spanish.flac")))


def test_the_beams_scores_are_those_of_forcing_each_text_by_itself(network, audio):
    prompt = network.vocabulary.prompt()
    found = finish(beam_search(network, audio, prompt, 60, width=5))
    assert len({tuple(hypothesis.numbers) for hypothesis in found}) == len(found) > 1
    assert [h.mean_score for h in found] == sorted((h.mean_score for h in found), reverse=True)
    for hypothesis in found:
        forced = finish(force(network, audio, prompt, hypothesis.numbers))
        assert hypothesis.numbers[-1] == END
        assert hypothesis.score == pytest.approx(sum(token.logprob for token in forced), abs=0.6)


def test_a_search_that_runs_out_of_tokens_says_that_it_has_not_ended(network, audio):
    (found,) = finish(beam_search(network, audio, network.vocabulary.prompt(), 3, width=5))
    assert (len(found.tokens), found.has_ended) == (3, False)


def test_both_networks_tell_the_language(default, network, audio):
    english = default.proposer.network
    for some, encoded, code in (
        (network, audio, "es"),
        (english, finish(english.encode(clip("weather"))), "en"),
    ):
        logprobs = language_logprobs(some, encoded)
        assert max(logprobs, key=logprobs.get) == code
        assert np.logaddexp.reduce([*logprobs.values()]) == pytest.approx(0, abs=1e-3)


@given(st.text(st.characters(categories=["L", "M", "N"]), min_size=1))
def test_any_script_survives_the_vocabulary(network, text):
    assert network.vocabulary.decode(network.vocabulary.encode(text)) == text


@given(st.integers(1, 4), st.integers(1, 7), st.integers(0, 99))
def test_warping_finds_the_best_division(rows, columns, seed):
    gains = np.random.default_rng(seed).normal(size=(rows, columns)).astype(np.float32)

    def worth(bounds):
        return sum(row[a:b].sum() for row, (a, b) in zip(gains, pairwise(bounds), strict=True))

    divisions = combinations_with_replacement(range(columns + 1), rows - 1)
    best = max(worth([0, *inner, columns]) for inner in divisions)
    assert worth(warp(gains)) == pytest.approx(best, abs=1e-4)


def earned(bias, tokens):
    node, total = bias.root, 0.0
    for token in [*tokens, 0]:
        total += bias.biased(node, np.zeros(10, np.float32))[token]
        node = bias.after(node, token)
    return total


def test_only_whole_listed_texts_keep_their_bonus():
    bias = Bias([[[1, 2, 3]], [[1, 2, 3, 4, 5]], [[7]]])
    assert (bonus := earned(bias, [7])) > 0
    cases = {(1, 2): 0, (9, 1, 2, 3): 3, (1, 2, 3, 4): 3, (1, 2, 3, 4, 5): 5, (1, 2, 7, 1, 2, 3): 4}
    for tokens, count in cases.items():
        assert earned(bias, tokens) == pytest.approx(count * bonus, abs=1e-4)


def test_a_few_repeats_are_speech_and_many_are_a_loop():
    assert not looped([9, *[1, 2] * 8])
    assert not looped(list(range(60)))
    assert looped([9, *[1, 2] * 12]) == 22
