"""A lattice with its arcs resolved to words. It gives N-best lists, posteriors and MBR decoding."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from earwise.language.phones import Pronunciation
from earwise.search.confusions import Confusions
from earwise.search.lattice import NO_WORD, Lattice
from earwise.text.formatting import Written

# Sentences come in the order of their scores, and are ranked by their risk.
_TRIED_PER_ALTERNATIVE = 3
_EMPTY_SLOT_POSTERIOR = 0.99
UNPROPOSED = -2.0
"""Stands in for the log probability of a word that the proposer did not score."""


class WordHypothesis(NamedTuple):
    spoken: str
    phones: Pronunciation
    source: Written | None = None
    """The written word that this spoken word is part of, if there is one."""
    logprob: float = UNPROPOSED
    """The proposer's log probability of `source`."""
    frames: tuple[int, int] = (0, 0)
    """Its first frame and its end, as the search found them."""


Sentence = Sequence[WordHypothesis]
WordLookup = Callable[[int, int], WordHypothesis]
"""Resolves an arc's word number and leaf to a word hypothesis."""


class WordLattice:
    """Arcs with the same spoken word pool their probability, whatever their source."""

    def __init__(self, lattice: Lattice, lookup: WordLookup, scale: float) -> None:
        self._lattice, self._lookup, self._scale = lattice, lookup, scale
        self._arcs = lattice.arcs[["word", "leaf", "start", "end"]].tolist()
        leaves = {word: leaf for word, leaf, _, _ in self._arcs if word != NO_WORD}
        spellings = {word: lookup(word, leaf).spoken for word, leaf in leaves.items()}
        self.spellings = sorted(set(spellings.values()))
        self._numbers = {spelling: label for label, spelling in enumerate(self.spellings)}
        labels = {word: self._numbers[spelling] for word, spelling in spellings.items()}
        self._labels = np.array([labels.get(arc[0], NO_WORD) for arc in self._arcs], np.int32)
        self._confusions = Confusions(lattice, self._labels, scale)

    def part(self, first: int, end: int) -> "WordLattice":
        """The best path's words from `first` up to `end`, with the alternatives within them."""
        path, _ = next(self._lattice.sentences(self._labels))
        arcs = self._lattice.arcs[path[first:end]]
        start = arcs["source"][0] if first else 0
        stop = arcs["target"][-1] if end < len(path) else self._lattice.nodes - 1
        return WordLattice(self._lattice.between(start, stop), self._lookup, self._scale)

    def shifted(self, frames: int) -> "WordLattice":
        arcs = self._lattice.arcs.copy()
        arcs["start"] += frames
        arcs["end"] += frames
        return WordLattice(Lattice(arcs), self._lookup, self._scale)

    @classmethod
    def joined(cls, parts: Sequence["WordLattice"], scale: float) -> "WordLattice":
        """Concatenate lattices. Words and sources are renumbered, to keep the parts distinct."""
        lattices = []
        for index, part in enumerate(parts):
            arcs = part._lattice.arcs.copy()
            arcs["word"] = np.where(
                arcs["word"] == NO_WORD, NO_WORD, arcs["word"] * len(parts) + index
            )
            arcs["score"] *= part._scale / scale
            lattices.append(Lattice(arcs))

        def lookup(word: int, leaf: int) -> WordHypothesis:
            own, index = divmod(word, len(parts))
            hyp = parts[index]._lookup(own, leaf)
            if source := hyp.source:
                source = source._replace(number=source.number * len(parts) + index)
            return hyp._replace(source=source)

        return cls(Lattice.joined(lattices), lookup, scale)

    def best_paths(self, most: int) -> list[Sentence]:
        return [sentence for sentence, _ in self.scored_paths(most)]

    def scored_paths(self, most: int) -> list[tuple[Sentence, float]]:
        paths = islice(self._lattice.sentences(self._labels), most)
        return [([self._hypothesis(arc) for arc in path], score) for path, score in paths]

    def confusion_network(self) -> list[dict[str, float]]:
        """The confusion network, without the slots that surely hold no word."""
        slots = self.slot_posteriors([hyp.spoken for hyp in self.minimum_risk()])
        return [slot for slot in slots if slot.get("", 0) < _EMPTY_SLOT_POSTERIOR]

    def word_hypotheses(self) -> dict[str, WordHypothesis]:
        """One hypothesis for each distinct word, taken from the best path where possible."""
        arcs = {label: arc for arc, label in enumerate(self._labels.tolist()) if label != NO_WORD}
        hyps = [*map(self._hypothesis, arcs.values()), *self.best_paths(1)[0]]
        return {hyp.spoken: hyp for hyp in hyps}

    def minimum_risk(self) -> Sentence:
        """The sentence of minimum Bayes risk (MBR): the one with the fewest expected errors."""
        start = self._label([hyp.spoken for hyp in self.best_paths(1)[0]])
        winners = (slot[0] for slot in self._confusions.minimum_risk(start))
        return [self._hypothesis(w.arc) for w in winners if w.label != NO_WORD]

    def slot_posteriors(self, spoken: Sequence[str]) -> list[dict[str, float]]:
        """The posteriors around any sentence: slot 2i + 1 is its word i, and "" is no word."""
        return [
            {"" if e.label == NO_WORD else self.spellings[e.label]: e.posterior for e in slot}
            for slot in self._confusions.slots(self._label(spoken))
        ]

    def posteriors(self, spoken: Sequence[str]) -> list[float]:
        slots = self.slot_posteriors(spoken)[1::2]
        return [slot.get(word, 0.0) for word, slot in zip(spoken, slots, strict=True)]

    def alternatives(self, winner: Sentence, most: int) -> list[tuple[Sentence, float]]:
        """Return other sentences, best first, each with how many more errors to expect in it."""

        def risk(sentence: Sentence) -> float:
            return self._confusions.risk(self._label([hyp.spoken for hyp in sentence]))

        own, least = [hyp.spoken for hyp in winner], risk(winner)
        others = [
            (sentence, max(risk(sentence) - least, 0))
            for sentence in self.best_paths(_TRIED_PER_ALTERNATIVE * most + 1)
            if sentence and [hyp.spoken for hyp in sentence] != own
        ]
        return sorted(others, key=lambda other: other[1])[:most]

    def _hypothesis(self, arc: int) -> WordHypothesis:
        word, leaf, start, end = self._arcs[arc]
        return self._lookup(word, leaf)._replace(frames=(start, end))

    def _label(self, spoken: Sequence[str]) -> list[int]:
        return [self._numbers.get(word, len(self._numbers)) for word in spoken]
