"""A small weighted graph of words, in the form that the decoder searches.

Each arc becomes a word of its own, and the graph a bigram that lets an arc be followed only by
those that leave its target. The search, its look-ahead and its lattices then work unchanged.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from earwise.base.steps import finish
from earwise.base.units import Tying
from earwise.language.ngram import Automaton, Ngrams, build_automaton
from earwise.language.phones import SILENCE, Pronunciation
from earwise.search.network import Network, building_network

IMPOSSIBLE = -1e6


class WordGraph:
    """Paths run from node 0 to the last of the nodes that it starts with. A cycle needs a word."""

    def __init__(self, nodes: int) -> None:
        self._nodes, self._last = nodes, nodes - 1
        self._pronunciations: list[Sequence[Pronunciation]] = []
        self._targets: list[int] = []
        self._words: dict[int, list[int]] = defaultdict(list)
        self._jumps: dict[int, list[tuple[int, float]]] = defaultdict(list)

    def add_node(self) -> int:
        self._nodes += 1
        return self._nodes - 1

    def add_word(self, source: int, target: int, pronunciations: Sequence[Pronunciation]) -> None:
        """Words are numbered in the order in which they are added."""
        self._words[source].append(len(self._targets))
        self._targets.append(target)
        self._pronunciations.append(pronunciations)

    def add_jump(self, source: int, target: int, score: float = 0.0) -> None:
        """Add an epsilon arc: one that has a score and no word."""
        self._jumps[source].append((target, score))

    def compile(self, tying: Tying) -> tuple[Network, Automaton]:
        opening, closing = len(self._targets), len(self._targets) + 1
        pronunciations = [*self._pronunciations, (), ()]

        @cache
        def next_words(node: int) -> dict[int, float]:
            found = dict.fromkeys(self._words[node] + [closing] * (node == self._last), 0.0)
            for target, jump in self._jumps[node]:
                for word, score in next_words(target).items():
                    found[word] = max(found.get(word, -np.inf), jump + score)
            return found

        pairs, followers = [], []
        scores: list[float] = []
        for word, target in enumerate([*self._targets, 0]):
            after = next_words(target)
            pairs += [(word, following) for following in after]
            scores += after.values()
            phones = {way[0] for following in after for way in pronunciations[following]}
            followers.append(sum(1 << phone for phone in {SILENCE, *phones}))
        words = np.arange(closing + 1, dtype=np.int32)[:, None]
        unigrams = Ngrams(words, np.zeros(len(words), "f4"), np.full(len(words), IMPOSSIBLE, "f4"))
        bigrams = Ngrams(np.array(pairs, "i4"), np.array(scores, "f4"), np.zeros(len(pairs), "f4"))
        language = build_automaton([unigrams, bigrams])
        marks = opening, closing
        network = finish(building_network(pronunciations, language, marks, tying, followers))
        # Like a memory-mapped model's, so that the search is compiled only once.
        for array in (*network, *language):
            array.flags.writeable = False
        return network, language
