"""A back-off n-gram model as a deterministic automaton in two flat arrays.

A state is a history that the model distinguishes from its shorter suffixes. Two hypotheses in the
same state score all later words alike, so the search can recombine them.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from earwise.base.jit import inlined
from earwise.base.units import Floats, Ints, Records

SENTENCE_START, SENTENCE_END = "<s>", "</s>"
EMPTY_HISTORY = 0

# A state's arcs end where the next state's begin, so one sentinel state closes the array.
STATE = np.dtype([("first_arc", "i4"), ("backoff", "f4"), ("shorter", "i4"), ("last_word", "i4")])
ARC = np.dtype([("word", "i4"), ("logprob", "f4"), ("target", "i4")])

Follow = Callable[[int, int], tuple[float, int]]


class Ngrams(NamedTuple):
    """All n-grams of one order, with natural logarithms. `words` is (count, n), oldest first."""

    words: Ints
    logprobs: Floats
    backoffs: Floats


class Automaton(NamedTuple):
    """State 0 is the empty history, whose arc `w` is word `w`. State `1 + w` is history `w`."""

    states: Records
    arcs: Records


@inlined
def follow(model: Automaton, state: int, word: int) -> tuple[float, int]:
    """Return the log probability of `word` in `state`, and the state after it."""
    penalty = 0.0
    while state != EMPTY_HISTORY:
        low, end = model.states[state].first_arc, model.states[state + 1].first_arc
        high = end
        while low < high:
            middle = (low + high) >> 1
            if model.arcs[middle].word < word:
                low = middle + 1
            else:
                high = middle
        if low < end and model.arcs[low].word == word:
            return penalty + model.arcs[low].logprob, model.arcs[low].target
        penalty += model.states[state].backoff
        state = model.states[state].shorter
    return penalty + model.arcs[word].logprob, model.arcs[word].target


def follower(model: Automaton) -> Follow:
    """Return a memoised `follow` in Python, as calling a kernel costs more than one lookup."""
    first_arcs, words = model.states["first_arc"], model.arcs["word"]

    @cache
    def follow(state: int, word: int) -> tuple[float, int]:
        first, backoff, shorter, _ = model.states[state].item()
        end = int(first_arcs[state + 1])
        arc = word if state == EMPTY_HISTORY else bisect_left(words, word, first, end)
        if arc < end and words[arc] == word:
            return float(model.arcs[arc]["logprob"]), int(model.arcs[arc]["target"])
        logprob, target = follow(shorter, word)
        return backoff + logprob, target

    return follow


def build_automaton(orders: Sequence[Ngrams]) -> Automaton:
    """Compile unigrams (one for each word id, in order), bigrams and so on."""
    index = _HistoryIndex(orders)
    states = np.zeros(index.count + 1, STATE)
    states["last_word"] = -1
    for ngrams, numbers in zip(orders, index.numbers, strict=False):
        kept = numbers > EMPTY_HISTORY
        states["backoff"][numbers[kept]] = ngrams.backoffs[kept]
        states["shorter"][numbers[kept]] = index.longest_suffix(ngrams.words[kept, 1:])
        states["last_word"][numbers[kept]] = ngrams.words[kept, -1]

    sources = np.concatenate([index.longest_suffix(order.words[:, :-1]) for order in orders])
    arcs = np.zeros(len(sources), ARC)
    arcs["word"] = np.concatenate([order.words[:, -1] for order in orders])
    arcs["logprob"] = np.concatenate([order.logprobs for order in orders])
    arcs["target"] = np.concatenate([index.longest_suffix(order.words) for order in orders])
    by_source = np.lexsort((arcs["word"], sources))
    states["first_arc"] = np.searchsorted(sources[by_source], np.arange(len(states)))
    return Automaton(states, arcs[by_source])


def pack(ngrams: Ints, vocabulary: int) -> NDArray[np.int64]:
    """Encode each row of word ids as one integer."""
    return ngrams @ vocabulary ** np.arange(ngrams.shape[1], dtype=np.int64)[::-1]


class _HistoryIndex:
    """Numbers every word, and each longer n-gram that has continuations or a back-off weight."""

    def __init__(self, orders: Sequence[Ngrams]) -> None:
        self._vocabulary = len(orders[0].words)
        self._keys = [np.arange(self._vocabulary)]
        self._firsts = [1]
        for ngrams, longer in pairwise(orders[1:]):
            keys = pack(ngrams.words, self._vocabulary)
            matters = np.isin(keys, pack(longer.words[:, :-1], self._vocabulary)) | (
                ngrams.backoffs != 0
            )
            self._firsts.append(self._firsts[-1] + len(self._keys[-1]))
            self._keys.append(np.sort(keys[matters]))
        self.count = self._firsts[-1] + len(self._keys[-1])
        self.numbers = [self._exact(order.words) for order in orders[: len(self._keys)]]

    def longest_suffix(self, histories: Ints) -> NDArray[np.int64]:
        states = np.full(len(histories), EMPTY_HISTORY)
        for length in range(1, min(histories.shape[1], len(self._keys)) + 1):
            states = np.maximum(states, self._exact(histories[:, -length:]))
        return states

    def _exact(self, histories: Ints) -> NDArray[np.int64]:
        order = histories.shape[1] - 1
        known, keys = (
            np.append(self._keys[order], np.iinfo(np.int64).max),
            pack(histories, self._vocabulary),
        )
        places = np.searchsorted(known, keys)
        return np.where(known[places] == keys, self._firsts[order] + places, EMPTY_HISTORY)
