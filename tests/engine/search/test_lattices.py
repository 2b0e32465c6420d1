from itertools import islice, pairwise

import numpy as np
import pytest

import oracles
import toys
from earwise.search.confusions import Confusions
from earwise.search.decoder import Decoder, SearchConfig
from earwise.search.lattice import ARC, NO_WORD, Lattice
from earwise.search.word_graph import IMPOSSIBLE, WordGraph


def random_lattice(seed, nodes=7):
    rng = np.random.default_rng(seed)
    pairs = [*pairwise(range(nodes)), *(sorted(rng.choice(nodes, 2, False)) for _ in range(12))]
    arcs = [(a, b, rng.integers(NO_WORD, 3), 0, a, b, rng.normal(a - b, 1)) for a, b in pairs]
    return Lattice(np.array(sorted(arcs, key=lambda arc: arc[1]), ARC))


def all_paths(lattice):
    paths = {0: [((), 0.0)]}
    for source, target, word, score in lattice.arcs[["source", "target", "word", "score"]].tolist():
        tokens = () if word == NO_WORD else (word,)
        paths.setdefault(target, []).extend((w + tokens, s + score) for w, s in paths[source])
    return paths[lattice.nodes - 1]


@pytest.mark.parametrize("seed", range(10))
def test_n_best_lists_every_sentence_once_in_the_order_of_its_best_path(seed):
    lattice, best = random_lattice(seed), {}
    for words, score in all_paths(lattice):
        best[words] = max(best.get(words, -np.inf), score)
    labels = lattice.arcs["word"]
    found = [(tuple(labels[arcs]), score) for arcs, score in lattice.sentences(labels)]
    assert [words for words, _ in found] == sorted(best, key=best.get, reverse=True)
    assert dict(found) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(10))
def test_risk_closely_bounds_the_expected_errors_and_decoding_lowers_it(seed):
    lattice, scale = random_lattice(seed), 0.7
    paths = all_paths(lattice)
    chances = np.exp([scale * score for _, score in paths])
    confusions = Confusions(lattice, lattice.arcs["word"], scale)
    start = list(max(paths, key=lambda path: path[1])[0])
    slots = confusions.minimum_risk(start)
    improved = [slot[0].label for slot in slots if slot[0].label != NO_WORD]

    for sentence in (start, improved):
        errors = [oracles.edit_distance(words, sentence) for words, _ in paths]
        expected = np.average(errors, weights=chances)
        assert expected - 1e-6 <= confusions.risk(sentence) < 1.25 * expected
    assert confusions.risk(improved) <= confusions.risk(start) + 1e-4
    assert [sum(e.posterior for e in slot) for slot in slots] == pytest.approx([1] * len(slots))


def test_the_sentence_of_minimum_risk_need_not_be_the_likeliest():
    sentences = {(0, 1): 0.4, (2, 3): 0.35, (2, 4): 0.25}
    arcs = [(0, 1 + i, s[0], 0, 0, 1, np.log(sentences[s])) for i, s in enumerate(sentences)]
    arcs += [(1 + i, 4, s[1], 0, 1, 2, 0.0) for i, s in enumerate(sentences)]
    lattice = Lattice(np.array(arcs, ARC))
    slots = Confusions(lattice, lattice.arcs["word"], 1.0).minimum_risk([0, 1])[1::2]
    assert [slot[0].label for slot in slots] == [2, 1]
    assert [slot[0].posterior for slot in slots] == pytest.approx([0.6, 0.4])


@pytest.mark.parametrize("seed", range(6))
def test_a_lattice_holds_the_best_path_and_scores_its_alternatives_as_a_search_would(seed):
    # A lattice takes a word to sound the same after any other, so here it does.
    problem = toys.Problem(seed, frames=24, choices=1)
    decoder = problem.decoder()
    decoder.advance(problem.scores)
    (words, best), lattice = decoder.final(), decoder.lattice()
    labels = lattice.arcs["word"]
    found = [(labels[arcs].tolist(), s) for arcs, s in islice(lattice.sentences(labels), 4)]
    assert found[0] == ([word.word for word in words], pytest.approx(best, abs=1e-3))
    assert len(found) > 1

    for sentence, score in found[1:]:
        spellings = [toys.VOCABULARY[word] for word in sentence]
        graph = WordGraph(len(sentence) + 1)
        for place, spelling in enumerate(spellings):
            graph.add_word(place, place + 1, toys.LEXICON[spelling])
        tokens = ["<s>", *spellings, "</s>"]
        language = sum(
            oracles.ngram_logprob(problem.ngrams, tuple(tokens[max(i - 2, 0) : i]), tokens[i])
            for i in range(1, len(tokens))
        )
        # An alternative's word boundaries come from other paths, so it may score a little less.
        assert -3 < score - (search(problem, graph)[1] + language) < 1e-3


def search(problem, graph):
    config = SearchConfig(beam=1e5, word_beam=1e5, max_active=5000, **toys.PENALTIES)
    decoder = Decoder(*graph.compile(problem.tying), problem.transitions, config)
    decoder.advance(problem.scores)
    words, score = decoder.final()
    return [word.word for word in words], score


def test_a_word_graph_allows_its_own_paths_with_their_scores():
    problem = toys.Problem(0, frames=20)

    def fork(jump_score):
        graph = WordGraph(3)
        graph.add_word(0, 1, toys.LEXICON["ba"])
        graph.add_word(1, 2, toys.LEXICON["abbey"])
        graph.add_jump(1, branch := graph.add_node(), jump_score)
        graph.add_word(branch, 2, toys.LEXICON["abbie"])  # sounds the same
        return graph

    (plain, plain_score), (branched, branched_score) = (
        search(problem, fork(jump_score)) for jump_score in (-1, 2)
    )
    assert (plain, branched) == ([0, 1], [0, 2])
    assert branched_score - plain_score == pytest.approx(2, abs=1e-3)
    problem.scores = problem.scores[:5]
    assert search(problem, fork(0))[1] < IMPOSSIBLE / 2


@pytest.mark.parametrize("seed", range(10))
def test_a_lattice_cut_at_a_node_and_joined_again_has_the_paths_through_that_node(seed):
    lattice, node = random_lattice(seed), 3
    halves = lattice.between(0, node), lattice.between(node, lattice.nodes - 1)
    through = Lattice(
        lattice.arcs[(lattice.arcs["source"] >= node) | (lattice.arcs["target"] <= node)]
    )
    found, expected = (sorted(all_paths(one)) for one in (Lattice.joined(halves), through))
    assert [words for words, _ in found] == [words for words, _ in expected]
    assert [score for _, score in found] == pytest.approx([score for _, score in expected])
