from itertools import product

import numpy as np
import pocketsphinx
import pytest

import oracles
import toys
from earwise.base.errors import DataError
from earwise.language import sphinx
from earwise.language.lexicon import pronounce, read_lexicon
from earwise.language.mixing import add_unigrams, mix
from earwise.language.ngram import EMPTY_HISTORY, build_automaton, follow
from earwise.language.phones import PHONE_CLASSES, PHONE_IDS
from earwise.training.bigrams import estimate_bigram


def logprob_of_last(automaton, words):
    state = EMPTY_HISTORY
    for word in words:
        logprob, state = follow(automaton, state, word)
    return logprob


@pytest.mark.parametrize("seed", range(3))
def test_the_automaton_backs_off_as_the_definition_says(seed):
    ngrams = toys.random_ngrams(np.random.default_rng(seed))
    automaton = toys.automaton(ngrams)
    for words in product(toys.VOCABULARY, repeat=4):
        found = logprob_of_last(automaton, [toys.VOCABULARY.index(word) for word in words])
        assert found == pytest.approx(oracles.ngram_logprob(ngrams, words[1:3], words[3]), abs=1e-5)


def test_the_compiled_trigram_agrees_with_pocketsphinx():
    vocabulary, orders = sphinx.read_trigram(sphinx.trigram_path())
    automaton = build_automaton(orders)
    oracle = pocketsphinx.NGramModel.readfile(str(sphinx.trigram_path()))
    rng = np.random.default_rng(0)
    common = np.argsort(automaton.arcs["logprob"][: len(vocabulary)])[-150:]
    triples = [
        [vocabulary.index(word) for word in ("the", "united", "states")],
        *rng.choice(common, (1500, 3)).tolist(),
        *rng.integers(len(vocabulary), size=(300, 3)).tolist(),
    ]
    assert len(vocabulary) > 72_000
    for triple in triples:
        expected = oracle.prob([vocabulary[word] for word in reversed(triple)])
        assert logprob_of_last(automaton, triple) / np.log(1.0001) == pytest.approx(expected, abs=2)


def test_mixing_in_a_bigram_interpolates_listed_ngrams_and_stays_a_distribution():
    ngrams = toys.random_ngrams(np.random.default_rng(0))
    size = len(toys.VOCABULARY)
    # Small enough to leave mass for backing off, and with unigrams that sum to 1.
    ngrams = {k: (-np.log(size) if len(k) == 1 else p - 2, b) for k, (p, b) in ngrams.items()}
    bigram = estimate_bigram([["a", "ab"], ["a", "ab"], ["a", "ba", "unknown"]], toys.VOCABULARY)
    mixed = build_automaton(mix(toys.VOCABULARY, toys.orders(ngrams), bigram, weight=0.25))

    def probability(*words):
        return np.exp(logprob_of_last(mixed, [toys.VOCABULARY.index(word) for word in words]))

    # "a" is followed by "ab" twice in three times, and "ab" ends one of the four different pairs.
    of_bigram = (2 - 0.8) / 3 + (2 * 0.8 / 3) / 4
    general = np.exp(oracles.ngram_logprob(ngrams, ("a",), "ab"))
    assert probability("a", "ab") == pytest.approx(0.75 * general + 0.25 * of_bigram, rel=1e-4)
    for history in product(toys.VOCABULARY, repeat=2):
        assert sum(probability(*history, word) for word in toys.VOCABULARY) == pytest.approx(
            1, rel=1e-3
        )


def test_new_words_take_their_share_of_the_unigrams():
    ngrams = toys.random_ngrams(np.random.default_rng(0))
    automaton = build_automaton(add_unigrams(toys.orders(ngrams), count=4, share=0.2))
    old, new = toys.VOCABULARY.index("ab"), len(toys.VOCABULARY) + 3
    assert logprob_of_last(automaton, [old, new]) == pytest.approx(ngrams["ab",][1] + np.log(0.05))
    assert logprob_of_last(automaton, [new, old]) == pytest.approx(ngrams["ab",][0] + np.log(0.8))


def test_a_dictionary_merges_variants_and_names_a_bad_line(tmp_path):
    path = tmp_path / "words.dict"
    path.write_text("Read R IY D\n\nread(2) R EH D\n")
    assert [len(variants) for variants in pronounce("READ, reed!", read_lexicon(path))] == [2, 0]
    path.write_text("read R IY D\nreed R EE D\n")
    with pytest.raises(DataError, match="line 2"):
        read_lexicon(path)


def test_phone_classes_name_only_real_phones():
    assert {phone for members in PHONE_CLASSES.values() for phone in members.split()} == set(
        PHONE_IDS
    )
