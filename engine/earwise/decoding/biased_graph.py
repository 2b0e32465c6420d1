"""The decoding graph of a stream: a model's own, biased towards one caller's terms."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from earwise.base.units import Ints
from earwise.decoding.word_lattice import WordHypothesis
from earwise.language.phones import Pronunciation, unmarked
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.search.decoder import Decoder
from earwise.search.graft import graft
from earwise.text.formatting import Written


class BiasedGraph:
    """Read-only, so streams with the same terms share one."""

    def __init__(self, model: Model, terms: Sequence[Term], unlisted: Sequence[Term]) -> None:
        """`unlisted` terms are only for the first pass, as their spelling is unconfirmed."""
        self._model, self.terms, self._grafted = model, terms, (*terms, *unlisted)
        self._network, self.language = model.network, model.language
        if self._grafted:
            words = [(term.pronunciations, term.logprob) for term in self._grafted]
            self._network, self.language = graft(
                model.network, model.language, words, model.acoustics.tying
            )
        self._by_spoken = {term.spoken: term for term in terms}
        numbered = enumerate(self._grafted, start=len(model.vocabulary))
        self._numbers = {term.spoken: number for number, term in numbered}
        self.term_phones = [bytes(unmarked(way)) for term in terms for way in term.pronunciations]
        self.phone_owners = [term for term in terms for _ in term.pronunciations]
        """The term that each item of `term_phones` belongs to."""

    @cached_property
    def leaf_words(self) -> Ints:
        return self._network.leaf_words()

    def open_decoder(self) -> Decoder:
        model = self._model
        return Decoder(self._network, self.language, model.scorer.transitions, model.config.search)

    def number(self, spoken: str) -> int | None:
        number = self._model.vocabulary.number(spoken)
        return number if number < len(self._model.vocabulary) else self._numbers.get(spoken)

    def spelling(self, word: int) -> str:
        term = self.term(word)
        return term.spoken if term else self._model.vocabulary[word]

    def term(self, word: int) -> Term | None:
        number = word - len(self._model.vocabulary)
        return self._grafted[number] if number >= 0 else None

    def lookup(self, word: int, leaf: int) -> WordHypothesis:
        term = self.term(word)
        is_listed = word < len(self._model.vocabulary) + len(self.terms)
        source = Written(word, term.entry.text, is_term=True) if term and is_listed else None
        return WordHypothesis(self.spelling(word), self._network.pronunciation(leaf), source)

    def pronounce(self, word: str) -> Sequence[Pronunciation]:
        usual = self._model.pronouncer.pronounce(word)
        if term := self._by_spoken.get(word):
            return list(dict.fromkeys([*term.pronunciations, *usual]))
        return usual


_shared = lru_cache(16)(BiasedGraph)


def open_biased_graph(
    model: Model, terms: tuple[Term, ...] = (), unlisted: tuple[Term, ...] = ()
) -> BiasedGraph:
    return _shared(model, terms, unlisted)
