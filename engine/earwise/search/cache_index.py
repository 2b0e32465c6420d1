"""A cache language model indexed by leaf, so that each node of the tree is a range of keys."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from earwise.base.jit import inlined
from earwise.base.units import Floats, Ints
from earwise.language.cache_model import ANY_WORD, CacheModel

_LEAVES = 2**32


class CacheLmIndex(NamedTuple):
    keys: NDArray[np.int64]
    """The previous word and the leaf in one number, ascending."""
    logprobs: Floats
    general_weight: float

    @classmethod
    def of(cls, cache: CacheModel, leaf_words: Ints) -> "CacheLmIndex":
        leaves: dict[int, list[int]] = {word: [] for _, word in cache.logprobs}
        for leaf in np.flatnonzero(np.isin(leaf_words, list(leaves))).tolist():
            leaves[int(leaf_words[leaf])].append(leaf)
        entries = sorted(
            (previous * _LEAVES + leaf, logprob)
            for (previous, word), logprob in cache.logprobs.items()
            for leaf in leaves[word]
        )
        keys = np.array([key for key, _ in entries], np.int64)
        logprobs = np.array([logprob for _, logprob in entries], np.float32)
        return cls(keys, logprobs, cache.general_weight)


@inlined
def best_cached(index: CacheLmIndex, previous: int, first_leaf: int, end_leaf: int) -> float:
    """Return the cache's best log probability of any of these leaves, after the word `previous`."""
    best = -np.inf
    for turn in range(2):
        base = (previous if turn else ANY_WORD) * _LEAVES
        low, high = 0, len(index.keys)
        while low < high:
            middle = (low + high) >> 1
            if index.keys[middle] < base + first_leaf:
                low = middle + 1
            else:
                high = middle
        while low < len(index.keys) and index.keys[low] < base + end_leaf:
            best = max(best, index.logprobs[low])
            low += 1
    return float(best)


@inlined
def with_cached(index: CacheLmIndex, previous: int, leaf: int, general: float) -> float:
    """Interpolate the general model's log probability of a leaf's word with the cache's."""
    own = best_cached(index, previous, leaf, leaf + 1)
    general += index.general_weight
    return general if own == -np.inf else float(np.logaddexp(general, own))
