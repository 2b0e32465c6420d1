"""A model's words together with one caller's terms: what a stream searches."""

from collections.abc import Sequence
from functools import lru_cache

from earwise.finals.contest import Said
from earwise.language.phones import Pronunciation, unmarked
from earwise.model import Model
from earwise.search.decoder import Decoder
from earwise.search.graft import graft
from earwise.text.formatting import Written
from earwise.words.terms import Term


class Glossary:
    """Read-only, so streams with the same terms share one."""

    def __init__(self, model: Model, terms: Sequence[Term]) -> None:
        self._model, self.terms = model, terms
        self._network, self._language = model.network, model.language
        if terms:
            words = [(term.pronunciations, term.logprob) for term in terms]
            self._network, self._language = graft(
                model.network, model.language, words, model.acoustics.tying
            )
        self._by_spoken = {term.spoken: term for term in terms}
        self.sounds = [bytes(unmarked(way)) for term in terms for way in term.pronunciations]
        self.owners = [term for term in terms for _ in term.pronunciations]
        """Of each of `sounds`."""

    def open_decoder(self) -> Decoder:
        model = self._model
        return Decoder(self._network, self._language, model.scorer.transitions, model.config.search)

    def spelling(self, word: int) -> str:
        term = self.term(word)
        return term.spoken if term else self._model.vocabulary[word]

    def term(self, word: int) -> Term | None:
        number = word - len(self._model.vocabulary)
        return self.terms[number] if number >= 0 else None

    def meaning(self, word: int, leaf: int) -> Said:
        term = self.term(word)
        source = Written(word, term.entry.text, is_term=True) if term else None
        return Said(self.spelling(word), self._network.pronunciation(leaf), source)

    def pronounce(self, word: str) -> Sequence[Pronunciation]:
        usual = self._model.pronouncer.pronounce(word)
        if term := self._by_spoken.get(word):
            return list(dict.fromkeys([*term.pronunciations, *usual]))
        return usual


@lru_cache(16)
def open_glossary(model: Model, terms: tuple[Term, ...] = ()) -> Glossary:
    return Glossary(model, terms)
