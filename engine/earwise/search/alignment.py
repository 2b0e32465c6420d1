"""Forced alignment: the tied state of each frame, given a known word sequence.

Training and adaptation both learn from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earwise.base.jit import kernel
from earwise.base.units import Doubles, Floats, Ints, Tying
from earwise.language.phones import SILENCE, Pronunciation
from earwise.search.triphone_graph import NO_WORD, TriphoneGraph

UNKNOWN = -1
"""The state of frames in a word that has no pronunciation."""

# An unknown word matches any frame this much worse than the best state does, in unscaled nats.
_UNKNOWN_PENALTY = 5.0


@dataclass(frozen=True)
class Alignment:
    """One entry for each frame."""

    states: Ints
    contexts: Ints
    """Each frame's index into the flattened tying table: its triphone, and which state of it."""
    words: Ints
    """Each frame's place in the word sequence, or `NO_WORD`."""

    @classmethod
    def joined(cls, pieces: Sequence["Alignment"]) -> "Alignment":
        words, before = [], 0
        for piece in pieces:
            words.append(np.where(piece.words == NO_WORD, NO_WORD, piece.words + before))
            before += int(piece.words.max()) + 1
        states = np.concatenate([piece.states for piece in pieces])
        contexts = np.concatenate([piece.contexts for piece in pieces])
        return cls(states, contexts, np.concatenate(words))


class Transcript:
    """A word sequence, ready to be aligned under any tying.

    Each word is given as its pronunciations. One that has none matches any sound, so that a name
    missing from the dictionary does not cost training the rest of its sentence.
    """

    def __init__(self, words: Sequence[Sequence[Pronunciation]]) -> None:
        graph = TriphoneGraph(words)
        self._triphones = tuple(np.array(graph.triphones).T)
        self._words, self._finals = np.array(graph.words, np.int32), np.array(graph.finals)
        self._arcs = np.array(graph.arcs)

    def states(self, tying: Tying) -> Ints:
        """Return the tied states that `align` needs scores for, in its order."""
        return np.unique(tying[self._triphones]).astype(np.int32)

    def align(self, tying: Tying, scores: Floats, transitions: Floats) -> Alignment | None:
        """Align to `scores`, as (frames, `states(tying)`). None if the frames are too few."""
        length = tying.shape[-1]
        triphones = np.ravel_multi_index(self._triphones, tying.shape[:4])
        contexts = (triphones[:, None] * length + np.arange(length)).ravel().astype(np.int32)
        states = tying.ravel()[contexts].astype(np.int32)
        words = np.repeat(self._words, length)
        unknown = np.repeat(self._triphones[2] == SILENCE, length) & (words != NO_WORD)
        columns = np.searchsorted(self.states(tying), states).astype(np.int32)
        if unknown.any():
            columns[unknown] = scores.shape[1]
            scores = np.column_stack([scores, scores.max(axis=1) - _UNKNOWN_PENALTY])

        # Step 0 is the start, so unit u has the steps from u * length + 1 to (u + 1) * length.
        inner = np.flatnonzero(np.arange(len(states)) % length)
        pauses = np.flatnonzero(self._words == NO_WORD)
        sources, targets = np.concatenate([self._arcs, np.column_stack([pauses, pauses])]).T
        arcs = np.column_stack(
            [np.append(inner, (sources + 1) * length), np.append(inner, targets * length) + 1]
        )
        back = np.empty((len(scores), len(states) + 1), np.int32)
        totals = np.empty((2, len(states) + 1))
        _viterbi(np.ascontiguousarray(scores), columns, transitions[states], arcs, totals, back)
        finals = (self._finals + 1) * length
        if not len(scores) or totals[0, finals].max() == -np.inf:
            return None
        path = np.empty(len(scores), np.int32)
        _trace(back, finals[totals[0, finals].argmax()], path)
        states[unknown] = contexts[unknown] = UNKNOWN
        return Alignment(states[path], contexts[path], words[path])


@kernel
def _viterbi(
    scores: Floats, columns: Ints, transitions: Floats, arcs: Ints, totals: Doubles, back: Ints
) -> None:
    """Leave each step's best score in `totals[0]`, and its predecessors in `back`."""
    staying, leaving = totals[0], totals[1]
    staying[:] = leaving[:] = -np.inf
    leaving[0] = 0.0
    for frame in range(len(scores)):
        came_from, row = back[frame], scores[frame]
        for step in range(1, len(staying)):
            staying[step] += transitions[step - 1, 0]
            came_from[step] = step
        for arc in range(len(arcs)):
            source, target = arcs[arc, 0], arcs[arc, 1]
            if leaving[source] > staying[target]:
                staying[target], came_from[target] = leaving[source], source
        leaving[0] = -np.inf
        for step in range(1, len(staying)):
            staying[step] += row[columns[step - 1]]
            leaving[step] = staying[step] + transitions[step - 1, 1]


@kernel
def _trace(back: Ints, step: int, path: Ints) -> None:
    for frame in range(len(path) - 1, -1, -1):
        path[frame] = step - 1
        step = back[frame, step]
