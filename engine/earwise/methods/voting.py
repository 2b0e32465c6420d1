"""ROVER and confusion network combination (Gales & Young, 7.2.1).

Both align the systems' confusion networks to each other and take each slot's likeliest word. ROVER
is the case in which a system puts only its best word into a slot.
"""

from collections.abc import Mapping, Sequence

import numpy as np

Slot = Mapping[str, float]
"""Each word's score. "" is no word."""

_SILENT_CONFIDENCE = 0.7  # ROVER's confidence in a system's empty slot


def confusion_network_combination(networks: Sequence[Sequence[Slot]]) -> list[str]:
    return _vote(networks, 1.0)


def rover(networks: Sequence[Sequence[Slot]], vote_weight: float) -> list[str]:
    """A word scores `vote_weight` for being chosen, and the rest by its posterior (7.2)."""

    def score(confidence: float) -> float:
        return vote_weight + (1 - vote_weight) * confidence

    sentences = [
        [{word: score(slot[word])} for slot in network if (word := _best(slot))]
        for network in networks
    ]
    return _vote(sentences, score(_SILENT_CONFIDENCE))


def _vote(networks: Sequence[Sequence[Slot]], silence: float) -> list[str]:
    """`silence` is the score that a system gives to "no word" in a slot that it lacks."""
    merged = networks[0]
    for count, network in enumerate(networks[1:], start=1):
        merged = _merge(merged, {"": count * silence}, network, {"": silence})
    return [word for slot in merged if (word := _best(slot))]


def _merge(
    left: Sequence[Slot], no_left: Slot, right: Sequence[Slot], no_right: Slot
) -> list[Slot]:
    """Align at the least expected edit distance, and add up the slots that meet."""
    costs = np.zeros((len(left) + 1, len(right) + 1))
    moves: dict[tuple[int, int], tuple[int, int, Slot, Slot]] = {}
    for i, j in list(np.ndindex(costs.shape))[1:]:
        ways = [
            (
                i - down,
                j - across,
                left[i - 1] if down else no_left,
                right[j - 1] if across else no_right,
            )
            for down, across in ((1, 1), (1, 0), (0, 1))
            if down <= i and across <= j
        ]
        totals = [costs[a, b] + _disagreement(one, other) for a, b, one, other in ways]
        costs[i, j] = min(totals)
        moves[i, j] = ways[totals.index(costs[i, j])]
    merged: list[Slot] = []
    i, j = len(left), len(right)
    while i or j:
        i, j, one, other = moves[i, j]
        merged.append({word: one.get(word, 0) + other.get(word, 0) for word in {**one, **other}})
    return merged[::-1]


def _disagreement(one: Slot, other: Slot) -> float:
    """The chance that words drawn from the two differ."""
    shared = sum(score * other.get(word, 0) for word, score in one.items())
    return 1 - shared / (sum(one.values()) * sum(other.values()))


def _best(slot: Slot) -> str:
    return max(slot, key=slot.__getitem__)
