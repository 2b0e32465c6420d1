"""Confusion networks and minimum Bayes risk decoding (Gales & Young, section 7).

The best path is the sentence most likely to be right; what is wanted is the one with the fewest
wrong words. The whole lattice is aligned to a sentence by an edit-distance recursion (Xu, Povey,
Mangu and Zhu, 2011), which gives a row of slots with a posterior for each word. The likeliest
words make a better sentence, and that is repeated until nothing changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earwise.base.jit import kernel
from earwise.base.units import Doubles, Ints
from earwise.search.lattice import NO_WORD, Lattice

_MOST_ROUNDS = 5
_MATCH, _INSERTION, _DELETION = range(3)
# Settles ties in favour of putting a word in a slot, where it can be counted.
_TIE = 1e-5


@dataclass(frozen=True)
class Entry:
    label: int
    posterior: float
    arc: int
    """The arc that adds most to the posterior."""


Slot = Sequence[Entry]
"""The alternatives for one place, likeliest first. One of them may be `NO_WORD`."""


class Confusions:
    """Arcs with one label count as one word. Paths have the probability `exp(scale * score)`."""

    def __init__(self, lattice: Lattice, labels: Ints, scale: float) -> None:
        arcs = lattice.arcs
        self._lattice, self._labels = lattice, labels.astype(np.int32)
        self._ends = np.column_stack([arcs["source"], arcs["target"]])
        self._shares = np.empty(len(arcs))
        _forward_shares(self._ends, scale * arcs["score"], np.empty(lattice.nodes), self._shares)

    def risk(self, sentence: Sequence[int]) -> float:
        """The word errors to expect in a sentence of labels; strictly, a close upper bound."""
        return self._compare(sentence)[0]

    def slots(self, sentence: Sequence[int]) -> list[Slot]:
        """One slot for each word of the sentence, and one before, between and after them."""
        _, moves, distances = self._compare(sentence)
        masses, empty = np.zeros(moves.shape), np.zeros(moves.shape[1])
        _trace_back(self._ends, self._shares, moves, np.zeros(distances.shape), masses, empty)
        shape = len(empty), self._labels.max() - NO_WORD + 1
        totals, arcs = np.zeros(shape), np.zeros(shape, np.int32)
        _pool(masses, self._labels, totals, arcs)
        totals[:, 0] += empty
        places, columns = found = np.nonzero(totals)
        entries = (places, columns + NO_WORD, totals[found], arcs[found])
        slots: list[list[Entry]] = [[] for _ in empty]
        for place, *entry in zip(*(column.tolist() for column in entries), strict=True):
            slots[place].append(Entry(*entry))
        return [sorted(slot, key=lambda entry: -entry.posterior) for slot in slots[1:]]

    def minimum_risk(self, sentence: Sequence[int]) -> list[Slot]:
        """Improve a sentence. The result is the first entry of each of the returned slots."""
        for _ in range(_MOST_ROUNDS):
            slots = self.slots(sentence)
            before, sentence = sentence, [s[0].label for s in slots if s[0].label != NO_WORD]
            if sentence == before:
                break
        return slots

    def _compare(self, sentence: Sequence[int]) -> tuple[float, Ints, Doubles]:
        places = np.full(2 * len(sentence) + 2, NO_WORD, np.int32)  # place 0 is before them all
        places[2::2] = sentence
        distances = np.zeros((self._lattice.nodes, len(places)))
        moves = np.empty((len(self._ends), len(places)), np.int32)
        _edit_distances(self._ends, self._shares, self._labels, places, distances, moves)
        return float(distances[-1, -1]), moves, distances


@kernel
def _forward_shares(ends: Ints, scores: Doubles, forward: Doubles, shares: Doubles) -> None:
    """Give each arc its share of the probability that reaches its target."""
    forward[:] = -np.inf
    forward[0] = 0.0
    for arc in range(len(ends)):
        shares[arc] = forward[ends[arc, 0]] + scores[arc]
        forward[ends[arc, 1]] = np.logaddexp(forward[ends[arc, 1]], shares[arc])
    for arc in range(len(ends)):
        shares[arc] = np.exp(shares[arc] - forward[ends[arc, 1]])


@kernel
def _edit_distances(
    ends: Ints, shares: Doubles, labels: Ints, places: Ints, distances: Doubles, moves: Ints
) -> None:
    """Find the mean edit distance from the paths into each node to each prefix of `places`."""
    for place in range(1, len(places)):
        distances[0, place] = distances[0, place - 1] + (places[place] != NO_WORD)
    for arc in range(len(ends)):
        before, after, label = distances[ends[arc, 0]], distances[ends[arc, 1]], labels[arc]
        extra = 0.0 if label == NO_WORD else 1.0 + _TIE
        distance = 0.0
        for place in range(len(places)):
            deleting = distance + (places[place] != NO_WORD)
            distance, move = before[place] + extra, _INSERTION
            if place:
                matching = before[place - 1] + (label != places[place])
                if matching <= distance:
                    distance, move = matching, _MATCH
                if deleting < distance:
                    distance, move = deleting, _DELETION
            moves[arc, place] = move
            after[place] += shares[arc] * distance


@kernel
def _pool(masses: Doubles, labels: Ints, totals: Doubles, arcs: Ints) -> None:
    """Add up each word's arcs in each place, and note the heaviest. Column 0 is for no word."""
    for arc in range(len(masses)):
        label = labels[arc] - NO_WORD
        for place in range(masses.shape[1]):
            mass = masses[arc, place]
            if mass > 0:
                heaviest = masses[arcs[place, label], place] if totals[place, label] > 0 else 0.0
                if mass > heaviest:
                    arcs[place, label] = arc
                totals[place, label] += mass


@kernel
def _trace_back(
    ends: Ints, shares: Doubles, moves: Ints, reach: Doubles, masses: Doubles, empty: Doubles
) -> None:
    """Trace the moves back, leaving at each place the probability of each arc, and of none."""
    reach[-1, -1] = 1.0
    for arc in range(len(ends) - 1, -1, -1):
        before, after, carried = reach[ends[arc, 0]], reach[ends[arc, 1]], 0.0
        for place in range(len(empty) - 1, -1, -1):
            mass, carried = carried + shares[arc] * after[place], 0.0
            if moves[arc, place] == _MATCH:
                masses[arc, place] = mass
                before[place - 1] += mass
            elif moves[arc, place] == _INSERTION:
                before[place] += mass
            else:
                empty[place] += mass
                carried = mass
    carried = 0.0
    for place in range(len(empty) - 1, 0, -1):
        carried += reach[0, place]
        empty[place] += carried
