"""The speaker language model and the retrieved prompt, which both come from the history."""

import math
from itertools import pairwise

import pytest

import oracles
import toys
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker, recognise
from earwise.evaluation.scoring import total
from earwise.finals.prompt_retrieval import retrieve_prompt
from earwise.interface.options import StreamOptions
from earwise.language.cache_model import ANY_WORD, CacheConfig, CacheModel
from earwise.learning.learner import Learner
from earwise.model.final_config import FinalConfig
from earwise.model.wording_config import WordingConfig
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import NO_STATS, SpeakerStats
from support import TEXTS, clip

CONFIG = CacheConfig(unigram_weight=0.2, unigram_prior_words=4, bigram_weight=0.3)
SENTENCES = [["<s>", "abbie", "ba", "abbie", "ba"], ["<s>", "a", "abbie"]]
CACHE = CacheModel.of([list(map(toys.VOCABULARY.index, words)) for words in SENTENCES], CONFIG)


def interpolated(ngrams, history, word):
    pairs = [pair for words in SENTENCES for pair in pairwise(words)]
    unigram = sum(second == word for _, second in pairs) / (len(pairs) + 4)
    bigram = pairs.count((history[-1], word)) / (sum(one == history[-1] for one, _ in pairs) + 2)
    general = math.exp(oracles.ngram_logprob(ngrams, history, word))
    return math.log(0.7 * general + 0.2 * unigram + 0.3 * bigram)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_and_its_lattice_use_the_interpolated_model(seed):
    problem = toys.Problem(seed, frames=30, choices=1)
    decoder = problem.decoder()
    decoder.use_cache(CACHE, problem.network.leaf_words())
    decoder.advance(problem.scores)
    words, score = decoder.final()

    def logprob(ngrams, history, word):
        model = oracles.ngram_logprob if word == oracles.END else interpolated
        return model(ngrams, history, word)

    tables = problem.scores.tolist(), problem.transitions.tolist(), problem.tying
    sentence, best = oracles.viterbi(
        *tables, toys.LEXICON, problem.ngrams, **toys.PENALTIES, logprob=logprob
    )
    assert [(toys.VOCABULARY[w.word], w.start, w.end) for w in words] == sentence
    assert score == pytest.approx(best, abs=1e-3)
    lattice = decoder.lattice()
    _, in_lattice = next(lattice.sentences(lattice.arcs["word"]))
    assert in_lattice == pytest.approx(best + CACHE.general_weight, abs=1e-3)


def test_an_uncertain_word_is_a_gap_that_joins_no_pair():
    assert HistoryEntry.of("id", "A b c.", "abc", [0.9, 0.1, 0.9]).spoken == "a ? c"
    cache = CacheModel.of([[0, 2, ANY_WORD, 3]], CONFIG)
    assert set(cache.logprobs) == {(0, 2), (ANY_WORD, 2), (ANY_WORD, 3)}


def history(*texts):
    return tuple(
        HistoryEntry(str(n), text, text.lower().strip(".")) for n, text in enumerate(texts)
    )


def stats_with_history(*texts):
    return SpeakerStats(NO_STATS.gaussians, NO_STATS.moments, history(*texts))


def test_a_retrieved_prompt_covers_the_rare_words_and_ends_with_the_last_entry(default):
    entries = history(
        "Ask Pelagia.", "It is in the box.", "Hail Pelagia.", "Feed the alpaca.", "Yes."
    )
    model = default.with_settings(wording=WordingConfig(prompt_words=6))
    first_pass_words = "the alpaca is pelagia".split()
    assert (
        retrieve_prompt(model, entries, first_pass_words, "")
        == "Hail Pelagia. Feed the alpaca. Yes."
    )
    assert (
        retrieve_prompt(model, entries, first_pass_words, "Feed the alpaca. Yes.")
        == "Hail Pelagia."
    )
    assert retrieve_prompt(model, (), first_pass_words, "") == ""


def test_a_doubtful_final_is_not_used_as_a_prompt(default):
    sure, doubtful = (
        HistoryEntry.of("a", "Feed the alpaca.", ["feed", "the", "alpaca"], [0.9, 0.9, last])
        for last in (0.9, 0.5)
    )
    assert retrieve_prompt(default, [sure], ["alpaca"], "") == "Feed the alpaca."
    assert retrieve_prompt(default, [doubtful], ["alpaca"], "") == ""


def test_the_first_pass_uses_a_speakers_bigrams_and_a_word_that_it_lacked(default):
    respelt = TEXTS["weather"].replace("weather", "whether").replace("tomorrow ", "tomorro")
    stats = stats_with_history(*[respelt] * 40)
    (final,) = recognise(default, clip("weather"), StreamOptions(passes=1), stats)
    assert final.segment.spoken == respelt


def test_words_that_cannot_be_said_are_left_out_of_the_search(default):
    learner = Learner(default, stats_with_history("東京 ? <s> " + "x" * 500, "", "prawjekt"))
    assert learner.biased_graph.number("prawjekt") == len(default.vocabulary)
    assert learner.biased_graph.number("東京") is None
    assert learner.cache.logprobs


def test_a_real_speakers_wording_helps_beyond_their_voice(default, speech):
    files = read_manifest(speech / "dev-phone.jsonl")[:28]
    one_pass = default.with_settings(final=FinalConfig())

    def errors(adaptation, wording):
        outcomes = evaluate_speaker(one_pass, files, adaptation, wording=wording)
        return total(outcome.first_pass_tally for outcome in outcomes).errors

    both, voice = (errors(Adaptation.CORRECTED, wording) for wording in (True, False))
    assert both < voice < errors(Adaptation.NONE, False)
