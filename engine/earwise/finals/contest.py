"""A lattice together with what its arcs mean. It gives the final sentence and its rivals."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from earwise.language.phones import Pronunciation
from earwise.search.confusions import Confusions
from earwise.search.lattice import NO_WORD, Lattice
from earwise.text.formatting import Written

# Sentences come in the order of their scores, and are ranked by their risk.
_TRIED_PER_RIVAL = 3
_SURELY = 0.99


class Said(NamedTuple):
    spoken: str
    phones: Pronunciation
    source: Written | None = None
    logprob: float = 0.0
    """The proposer's, for the source."""
    frames: tuple[int, int] = (0, 0)
    """Where the search had it."""


Sentence = Sequence[Said]
Meaning = Callable[[int, int], Said]
"""Takes an arc's word and leaf."""


class Contest:
    """Arcs with the same spoken word pool their probability, whatever their source."""

    def __init__(self, lattice: Lattice, meaning: Meaning, scale: float) -> None:
        self._lattice, self._meaning = lattice, meaning
        self._arcs = lattice.arcs[["word", "leaf", "start", "end"]].tolist()
        leaves = {word: leaf for word, leaf, _, _ in self._arcs if word != NO_WORD}
        spellings = {word: meaning(word, leaf).spoken for word, leaf in leaves.items()}
        self.spellings = sorted(set(spellings.values()))
        self._numbers = {spelling: label for label, spelling in enumerate(self.spellings)}
        labels = {word: self._numbers[spelling] for word, spelling in spellings.items()}
        self._labels = np.array([labels.get(arc[0], NO_WORD) for arc in self._arcs], np.int32)
        self._confusions = Confusions(lattice, self._labels, scale)

    def best_paths(self, most: int) -> list[Sentence]:
        return [sentence for sentence, _ in self.scored_paths(most)]

    def scored_paths(self, most: int) -> list[tuple[Sentence, float]]:
        paths = islice(self._lattice.sentences(self._labels), most)
        return [([self._said(arc) for arc in path], score) for path, score in paths]

    def network(self) -> list[dict[str, float]]:
        """The confusion network, without the slots that surely hold no word."""
        slots = self.opinions([said.spoken for said in self.least_risk()])
        return [slot for slot in slots if slot.get("", 0) < _SURELY]

    def ways(self) -> dict[str, Said]:
        """For each word of the lattice, one way in which it may have been said."""
        arcs = {label: arc for arc, label in enumerate(self._labels.tolist()) if label != NO_WORD}
        saids = [*map(self._said, arcs.values()), *self.best_paths(1)[0]]
        return {said.spoken: said for said in saids}

    def least_risk(self) -> Sentence:
        start = self._label([said.spoken for said in self.best_paths(1)[0]])
        winners = (slot[0] for slot in self._confusions.least_risk(start))
        return [self._said(w.arc) for w in winners if w.label != NO_WORD]

    def opinions(self, spoken: Sequence[str]) -> list[dict[str, float]]:
        """The posteriors around any sentence: slot 2i + 1 is its word i, and "" is no word."""
        return [
            {"" if e.label == NO_WORD else self.spellings[e.label]: e.posterior for e in slot}
            for slot in self._confusions.slots(self._label(spoken))
        ]

    def posteriors(self, spoken: Sequence[str]) -> list[float]:
        slots = self.opinions(spoken)[1::2]
        return [slot.get(word, 0.0) for word, slot in zip(spoken, slots, strict=True)]

    def rivals(self, winner: Sentence, most: int) -> list[tuple[Sentence, float]]:
        """Return other sentences, best first, each with how many more errors to expect in it."""

        def risk(sentence: Sentence) -> float:
            return self._confusions.risk(self._label([said.spoken for said in sentence]))

        own, least = [said.spoken for said in winner], risk(winner)
        others = [
            (sentence, max(risk(sentence) - least, 0))
            for sentence in self.best_paths(_TRIED_PER_RIVAL * most + 1)
            if sentence and [said.spoken for said in sentence] != own
        ]
        return sorted(others, key=lambda other: other[1])[:most]

    def _said(self, arc: int) -> Said:
        word, leaf, start, end = self._arcs[arc]
        return self._meaning(word, leaf)._replace(frames=(start, end))

    def _label(self, spoken: Sequence[str]) -> list[int]:
        return [self._numbers.get(word, len(self._numbers)) for word in spoken]
