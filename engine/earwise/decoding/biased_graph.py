"""The decoding graph of a stream: a model's own, biased towards one caller's terms."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from earwise.base.units import Floats, Ints, Tying
from earwise.decoding.word_lattice import WordHypothesis
from earwise.language.ngram import Automaton
from earwise.language.phones import Pronunciation, unmarked
from earwise.language.pronouncer import Pronouncer
from earwise.language.vocabulary import Vocabulary
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.search.decoder import Decoder, SearchConfig
from earwise.search.graft import graft
from earwise.search.network import Network
from earwise.text.formatting import Written

_GRAPHS_PER_MODEL = 16


class _ModelParts(NamedTuple):
    """What a graph needs of its model. It must not hold the model, which is its cache's key."""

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
        """`unlisted` terms are only for the first pass, as their spelling is unconfirmed."""
        self._parts, self.terms, self._grafted = parts, terms, (*terms, *unlisted)
        self._network, self.language = parts.network, parts.language
        if self._grafted:
            words = [(term.pronunciations, term.logprob) for term in self._grafted]
            self._network, self.language = graft(parts.network, parts.language, words, parts.tying)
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


_caches: WeakKeyDictionary[Model, Callable[..., BiasedGraph]] = WeakKeyDictionary()


def open_biased_graph(
    model: Model, terms: tuple[Term, ...] = (), unlisted: tuple[Term, ...] = ()
) -> BiasedGraph:
    """Each model has a cache of its latest graphs, which is freed together with the model."""
    if (cached := _caches.get(model)) is None:
        build = partial(BiasedGraph, _ModelParts.of(model))
        cached = _caches.setdefault(model, lru_cache(_GRAPHS_PER_MODEL)(build))
    return cached(terms, unlisted)
