"""The decoding graph of a stream: a model's own, biased towards one caller's terms."""

import threading
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps, finish
from earwise.base.units import Floats, Ints, Tying
from earwise.decoding.word_lattice import WordHypothesis
from earwise.language.ngram import Automaton
from earwise.language.phones import Pronunciation, unmarked
from earwise.language.pronouncer import Pronouncer
from earwise.language.vocabulary import Vocabulary
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.search.decoder import Decoder, SearchConfig
from earwise.search.graft import grafting
from earwise.search.network import Network
from earwise.text.formatting import Written

_GRAPHS_PER_MODEL = 16


class _ModelParts(NamedTuple):
    """What a graph needs of its model. It must not hold the scorer, which is its cache's key."""

    vocabulary: Vocabulary
    pronouncer: Pronouncer
    language: Automaton
    network: Network
    tying: Tying
    transitions: Floats
    search: SearchConfig

    @classmethod
    def of(cls, model: Model) -> "_ModelParts":
        return cls(
            model.vocabulary,
            model.pronouncer,
            model.language,
            model.network,
            model.acoustics.tying,
            model.scorer.transitions,
            model.config.search,
        )


class BiasedGraph:
    """Read-only, so streams with the same terms share one."""

    def __init__(self, parts: _ModelParts, terms: Sequence[Term], unlisted: Sequence[Term]) -> None:
        """`parts` has both grafted. `unlisted` terms are only for the first pass, as their spelling
        is unconfirmed.
        """
        self._parts, self.terms, self._grafted = parts, terms, (*terms, *unlisted)
        self._network, self.language = parts.network, parts.language
        self._by_spoken = {term.spoken: term for term in terms}
        numbered = enumerate(self._grafted, start=len(parts.vocabulary))
        self._numbers = {term.spoken: number for number, term in numbered}
        self.term_phones = [bytes(unmarked(way)) for term in terms for way in term.pronunciations]
        """The pronunciations of all the terms, in order."""

    @cached_property
    def leaf_words(self) -> Ints:
        return self._network.leaf_words()

    def open_decoder(self) -> Decoder:
        parts = self._parts
        return Decoder(self._network, self.language, parts.transitions, parts.search)

    def number(self, spoken: str) -> int | None:
        number = self._parts.vocabulary.number(spoken)
        return number if number < len(self._parts.vocabulary) else self._numbers.get(spoken)

    def spelling(self, word: int) -> str:
        term = self.term(word)
        return term.spoken if term else self._parts.vocabulary[word]

    def term(self, word: int) -> Term | None:
        number = word - len(self._parts.vocabulary)
        return self._grafted[number] if number >= 0 else None

    def lookup(self, word: int, leaf: int) -> WordHypothesis:
        term = self.term(word)
        is_listed = word < len(self._parts.vocabulary) + len(self.terms)
        source = Written(word, term.entry.text, is_term=True) if term and is_listed else None
        return WordHypothesis(self.spelling(word), self._network.pronunciation(leaf), source)

    def pronounce(self, word: str) -> Sequence[Pronunciation]:
        usual = self._parts.pronouncer.pronounce(word)
        if term := self._by_spoken.get(word):
            return list(dict.fromkeys([*term.pronunciations, *usual]))
        return usual


class _Graphs:
    """Those of one model that are in use, and the latest of the others."""

    def __init__(self) -> None:
        self.by_terms = WeakValueDictionary[tuple[tuple[Term, ...], ...], BiasedGraph]()
        self._latest, self._lock = deque[BiasedGraph](maxlen=_GRAPHS_PER_MODEL), threading.Lock()

    def keep(self, graph: BiasedGraph) -> BiasedGraph:
        with self._lock:
            if graph in self._latest:
                self._latest.remove(graph)
            self._latest.append(graph)
        return graph


_caches = WeakKeyDictionary[Scorer, _Graphs]()
"""A speaker's view of a model has the same scorer, and a model with other settings has not."""


def opening_biased_graph(
    model: Model, terms: tuple[Term, ...] = (), unlisted: tuple[Term, ...] = ()
) -> Steps[BiasedGraph]:
    """A long list takes seconds. Each model has a cache of graphs, which is freed with it."""
    graphs = _caches.setdefault(model.scorer, _Graphs())
    if not (graph := graphs.by_terms.get((terms, unlisted))):
        parts = _ModelParts.of(model)
        if words := [(term.pronunciations, term.logprob) for term in (*terms, *unlisted)]:
            network, language = yield from grafting(
                parts.network, parts.language, words, parts.tying
            )
            parts = parts._replace(network=network, language=language)
            yield
        graph = graphs.by_terms.setdefault((terms, unlisted), BiasedGraph(parts, terms, unlisted))
    return graphs.keep(graph)


def open_biased_graph(
    model: Model, terms: tuple[Term, ...] = (), unlisted: tuple[Term, ...] = ()
) -> BiasedGraph:
    return finish(opening_biased_graph(model, terms, unlisted))
