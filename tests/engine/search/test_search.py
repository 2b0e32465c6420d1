from dataclasses import replace

import numpy as np
import pytest

import oracles
import toys
from earwise.base.jit import inlined
from earwise.features.frontend import extract
from earwise.search import tokens
from earwise.search.decoder import Decoder, PathWord
from earwise.search.endpoints import widest_gap
from earwise.search.look_ahead import node_logprob
from earwise.search.network import INTERIOR
from toys import PENALTIES, Problem


def spelt(words):
    return [(toys.VOCABULARY[word.word], word.start, word.end) for word in words]


@pytest.mark.parametrize("seed", range(12))
def test_without_pruning_the_search_agrees_with_a_plain_viterbi(seed):
    problem = Problem(seed, 30, 1 + seed % 3, timed=seed >= 9, shared=seed % 4 == 3)
    decoder = problem.decoder(anticipated_frames=seed % 2 * 3)
    decoder.advance(problem.scores)
    words, score = decoder.final()

    sentence, best = oracles.viterbi(
        problem.scores.tolist(),
        problem.transitions.tolist(),
        problem.tying,
        toys.LEXICON,
        problem.ngrams,
        **PENALTIES,
        least_frames=problem.least_frames,
    )
    assert sentence
    assert spelt(words) == sentence
    assert score == pytest.approx(best, abs=1e-3)


def test_partials_and_resets_do_not_disturb_the_search():
    problem = Problem(0, frames=200)
    whole, stepped = problem.decoder(beam=12), problem.decoder(beam=12)
    whole.advance(problem.scores)
    stepped.advance(problem.scores[::-1])
    stepped.reset()
    for part in np.array_split(problem.scores, 37):
        stepped.advance(part)
        assert all(word.end <= stepped.frames for word in stepped.partial())
    assert stepped.final() == whole.final()


def test_a_partial_guesses_the_word_that_is_being_said():
    problem = Problem(1, frames=0)
    phones = [0, 3, 2, 3]  # a pause, then most of "baba"
    scores = np.full((4 * len(phones), problem.scores.shape[1]), -30, np.float32)
    for index, phone in enumerate(phones):
        scores[4 * index : 4 * index + 4, np.unique(problem.tying[:, :, phone])] = 0
    decoder = problem.decoder()
    decoder.advance(scores[:4])
    assert (decoder.partial(), decoder.pause_frames) == ([], 4)
    decoder.advance(scores[4:])
    assert (spelt(decoder.partial()), decoder.pause_frames) == ([("baba", 4, 16)], 0)


def test_look_ahead_is_the_best_bigram_below_each_node():
    problem = Problem(2, frames=0)
    search, nodes = problem.decoder()._search, problem.network.nodes
    leaves = nodes[nodes["word"] != INTERIOR]
    for node in np.flatnonzero(nodes["word"] == INTERIOR)[1:]:  # the first leads to the pause
        first, end = nodes[node][["first_leaf", "end_leaf"]]
        below = leaves["word"][(first <= leaves["first_leaf"]) & (leaves["first_leaf"] < end)]
        for index, previous in enumerate(toys.VOCABULARY if len(below) else []):
            words = [toys.VOCABULARY[word] for word in below]
            best = max(oracles.ngram_logprob(problem.ngrams, (previous,), w) for w in words)
            backoff = problem.ngrams[previous,][1]
            backed_off = max(backoff + problem.ngrams[word,][0] for word in words)
            found = node_logprob(search.lookahead, node, 1 + index)[0]
            assert found == pytest.approx(max(best, backed_off), abs=1e-5)


def test_the_beam_and_the_histogram_each_limit_the_tokens():
    problem = Problem(3, frames=300)

    def mean_tokens(**limits):
        decoder, counts = problem.decoder(**limits), []
        for row in problem.scores:
            decoder.advance(row[None])
            counts.append(int(decoder._status["active"]))
        return np.mean(counts)

    unpruned = mean_tokens()
    assert mean_tokens(beam=6) < unpruned / 10
    assert mean_tokens(beam=60, max_active=40) < 80 < mean_tokens(beam=60)


def test_anticipation_finds_better_paths_with_few_tokens(classic, reading):
    scores = classic.scorer.score(extract(classic.front_end, reading.samples))

    def path_score(**limits):
        config = replace(classic.config.search, **limits)
        decoder = Decoder(classic.network, classic.language, classic.scorer.transitions, config)
        decoder.advance(scores)
        return decoder.final()[1]

    wide = path_score(max_active=20_000, anticipated_frames=0)
    plain, anticipating = (path_score(max_active=300, anticipated_frames=n) for n in (0, 3))
    assert wide - anticipating < (wide - plain) / 2 > 1


def test_compacting_the_links_changes_nothing():
    problem = Problem(4, frames=3000)
    roomy, cramped = problem.decoder(beam=15), problem.decoder(beam=15)
    cramped._space = cramped._space._replace(links=cramped._space.links[:4000])
    cramped._search = cramped._search._replace(space=cramped._space)
    for decoder in (roomy, cramped):
        decoder.advance(problem.scores)
    assert roomy._status["links"] > 2 * len(cramped._space.links)
    assert cramped.final() == roomy.final()


def test_a_kernel_that_allocates_does_not_compile():
    assert tokens.advance.targetoptions["_nrt"] is False
    with pytest.raises(Exception, match=r"NRT|only accept returning"):
        inlined(lambda: np.zeros(3).sum())()


def words_at(*spans):
    return [PathWord(0, 0, start, end, history=end) for start, end in spans]


@pytest.mark.parametrize(
    ("spans", "frame", "kept"),
    [
        ([(0, 55), (57, 60), (70, 80), (82, 100)], 65, 2),
        ([(0, 10), (40, 60), (60, 80), (80, 100)], 80, 3),
        ([(0, 40), (40, 60)], 75, 2),
        ([(0, 40), (40, 95)], 95, 2),
        ([], 70, 0),
    ],
)
def test_a_forced_cut_takes_the_widest_gap_and_splits_no_word(spans, frame, kept):
    words = words_at(*spans)
    cut = widest_gap(words, earliest=50, latest=90)
    assert (cut.frame, cut.words) == (frame, words[:kept])
    assert cut.history == (words[kept - 1].history if kept else None)
