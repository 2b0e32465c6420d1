"""Phonetic decision trees, which tie the states of triphones (Young; Gales & Young).

There is one tree for each state of each phone. All grow together: the next split is always the
one that raises the likelihood most, with each leaf modelled by one diagonal Gaussian.

Flexible tying (Yu, 3.2.3) grows one tree for all speech instead, which may ask about the phone and
the state too. A reduced vowel can then share the state of the vowel that it has come to sound like.
"""

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from earwise.acoustics.statistics import Statistics
from earwise.base.units import Doubles, Ints, Tying
from earwise.language.phones import PHONE_CLASSES, PHONES, SILENCE, Position

_POSITION, _LEFT, _PHONE, _RIGHT, _STATE = range(5)  # the axes of a tying table
_MIN_LEAF_FRAMES = 150
_VARIANCE_FLOOR = 1e-3

_Choice = NDArray[np.bool_]


def monophone_tying(states_per_phone: int) -> Tying:
    phones = len(PHONES)
    states = np.arange(phones * states_per_phone, dtype=np.int16).reshape(phones, 1, -1)
    return np.broadcast_to(states, (len(Position), phones, phones, phones, states_per_phone)).copy()


def _questions(states_per_phone: int) -> list[tuple[int, _Choice]]:
    """Each question names an axis and the values on it that answer yes."""
    classes = [*PHONE_CLASSES.values(), *PHONES]
    phone_sets = [np.isin(PHONES, members.split()) for members in classes]
    positions = np.arange(len(Position))
    return [
        *((axis, members) for axis in (_LEFT, _PHONE, _RIGHT) for members in phone_sets),
        *((_POSITION, positions & flag != 0) for flag in (Position.FIRST, Position.LAST)),
        *((_POSITION, positions == position) for position in Position),
        *((_STATE, members) for members in np.eye(states_per_phone, dtype=bool)),
    ]


@dataclass
class _Leaf:
    allowed: list[_Choice]
    """For each axis, the values that lead here. Unseen triphones find their leaf by this."""
    rows: NDArray[np.intp]
    question: int = 0
    gain: float = -np.inf

    def __lt__(self, other: "_Leaf") -> bool:
        return self.gain > other.gain


def grow_trees(
    contexts: Ints,
    statistics: Statistics,
    shape: tuple[int, ...],
    states: int,
    *,
    flexible: bool = False,
) -> Tying:
    """Tie into at most `states` states. Row `i` of `statistics` is flat index `contexts[i]`."""
    coordinates, questions = np.unravel_index(contexts, shape), _questions(shape[_STATE])
    answers = np.stack([members[coordinates[axis]] for axis, members in questions])
    moments = np.column_stack([statistics.counts, statistics.sums, statistics.squares])

    def leaf(allowed: list[_Choice], rows: NDArray[np.intp]) -> _Leaf:
        if allowed[_PHONE][SILENCE] or not len(rows):
            return _Leaf(allowed, rows)
        whole = moments[rows].sum(axis=0, keepdims=True)
        yes = answers[:, rows] @ moments[rows]
        gains = _log_likelihood(yes) + _log_likelihood(whole - yes) - _log_likelihood(whole)
        gains[np.minimum(yes[:, 0], whole[0, 0] - yes[:, 0]) < _MIN_LEAF_FRAMES] = -np.inf
        return _Leaf(allowed, rows, int(gains.argmax()), gains.max())

    leaves: list[_Leaf] = []
    for phones, places in _roots(shape[_STATE], flexible=flexible):
        allowed = [np.ones(size, bool) for size in shape]
        allowed[_PHONE], allowed[_STATE] = phones, places
        rows = np.flatnonzero(phones[coordinates[_PHONE]] & places[coordinates[_STATE]])
        heapq.heappush(leaves, leaf(allowed, rows))

    while len(leaves) < states and leaves[0].gain > 0:
        parent = heapq.heappop(leaves)
        axis, members = questions[parent.question]
        for answer in (True, False):
            allowed = parent.allowed.copy()
            allowed[axis] = allowed[axis] & (members == answer)
            rows = parent.rows[answers[parent.question, parent.rows] == answer]
            heapq.heappush(leaves, leaf(allowed, rows))

    tying = np.zeros(shape, np.int16)
    leaves.sort(key=lambda leaf: (leaf.allowed[_PHONE].argmax(), leaf.allowed[_STATE].argmax()))
    for state, tied in enumerate(leaves):
        tying[np.ix_(*tied.allowed)] = state
    return tying


def _roots(states_per_phone: int, *, flexible: bool) -> list[tuple[_Choice, _Choice]]:
    """The phones and the states of each tree."""
    phones, places = np.eye(len(PHONES), dtype=bool), np.eye(states_per_phone, dtype=bool)
    if not flexible:
        return [(phone, place) for phone in phones for place in places]
    speech = ~phones[SILENCE], np.ones(states_per_phone, bool)
    return [*((phones[SILENCE], place) for place in places), speech]


def _log_likelihood(moments: Doubles) -> Doubles:
    """Of each row's frames under their own Gaussian, without the terms that no split changes."""
    counts = np.maximum(moments[:, :1], 1)
    means, squares = np.hsplit(moments[:, 1:] / counts, 2)
    variances = np.maximum(squares - means**2, _VARIANCE_FLOOR)
    return np.asarray(-moments[:, 0] * np.log(variances).sum(axis=1) / 2)
