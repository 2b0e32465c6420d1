"""Phonetic decision trees, which tie the states of triphones (Young; Gales & Young).

There is one tree for each state of each phone. All grow together: the next split is always the
one that raises the likelihood most, with each leaf modelled by one diagonal Gaussian.
"""

import heapq
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from earwise.acoustics.statistics import Statistics
from earwise.language.phones import PHONE_CLASSES, PHONES, SILENCE, Position
from earwise.units import Doubles, Ints, Tying

_POSITION, _LEFT, _PHONE, _RIGHT, _STATE = range(5)  # the axes of a tying table
_MIN_LEAF_FRAMES = 150
_VARIANCE_FLOOR = 1e-3

_Choice = NDArray[np.bool_]


def monophone_tying(states_per_phone: int) -> Tying:
    phones = len(PHONES)
    states = np.arange(phones * states_per_phone, dtype=np.int16).reshape(phones, 1, -1)
    return np.broadcast_to(states, (len(Position), phones, phones, phones, states_per_phone)).copy()


def _questions() -> list[tuple[int, _Choice]]:
    """Each question names an axis and the values on it that answer yes."""
    classes = [*PHONE_CLASSES.values(), *PHONES]
    phone_sets = [np.isin(PHONES, members.split()) for members in classes]
    positions = np.arange(len(Position))
    return [
        *((axis, members) for axis in (_LEFT, _RIGHT) for members in phone_sets),
        *((_POSITION, positions & flag != 0) for flag in (Position.FIRST, Position.LAST)),
        *((_POSITION, positions == position) for position in Position),
    ]


_QUESTIONS = _questions()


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
    contexts: Ints, statistics: Statistics, shape: tuple[int, ...], states: int
) -> Tying:
    """Tie into at most `states` states. Row `i` of `statistics` is flat index `contexts[i]`."""
    coordinates = np.unravel_index(contexts, shape)
    answers = np.stack([members[coordinates[axis]] for axis, members in _QUESTIONS])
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
    for phone, state in np.ndindex(shape[_PHONE], shape[_STATE]):
        allowed = [np.ones(size, bool) for size in shape]
        allowed[_PHONE], allowed[_STATE] = (
            np.arange(shape[_PHONE]) == phone,
            np.arange(shape[_STATE]) == state,
        )
        rows = np.flatnonzero((coordinates[_PHONE] == phone) & (coordinates[_STATE] == state))
        heapq.heappush(leaves, leaf(allowed, rows))

    while len(leaves) < states and leaves[0].gain > 0:
        parent = heapq.heappop(leaves)
        axis, members = _QUESTIONS[parent.question]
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


def _log_likelihood(moments: Doubles) -> Doubles:
    """Of each row's frames under their own Gaussian, without the terms that no split changes."""
    counts = np.maximum(moments[:, :1], 1)
    means, squares = np.hsplit(moments[:, 1:] / counts, 2)
    variances = np.maximum(squares - means**2, _VARIANCE_FLOOR)
    return np.asarray(-moments[:, 0] * np.log(variances).sum(axis=1) / 2)
