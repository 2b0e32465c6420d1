"""The language model's score for each node of the tree, cached from frame to frame.

At a leaf that is the word's exact n-gram probability. Above the leaves it is the *look-ahead*: the
best bigram probability of any word below the node.
"""

from typing import NamedTuple

import numpy as np

from earwise.base.jit import inlined, kernel
from earwise.base.units import Records
from earwise.language.ngram import Automaton, follow
from earwise.search.cache_index import CacheLmIndex, best_cached, with_cached
from earwise.search.network import INTERIOR, PAUSE, Network

_SLOTS = 2**16
_ENTRY = np.dtype([("context", "i4"), ("node", "i4"), ("logprob", "f4"), ("after", "i4")])


class LmLookahead(NamedTuple):
    network: Network
    language: Automaton
    cache_index: CacheLmIndex
    table: Records
    """A direct-mapped cache, in which siblings are neighbours."""

    @classmethod
    def of(cls, network: Network, language: Automaton, cache_index: CacheLmIndex) -> "LmLookahead":
        return cls(network, language, cache_index, np.full(4 * _SLOTS, -1, np.int32).view(_ENTRY))


@inlined
def node_logprob(lookahead: LmLookahead, index: int, history: int) -> tuple[float, int]:
    """Return a node's log probability after `history`, and the history inside the node."""
    node, previous = lookahead.network.nodes[index], lookahead.language.states[history].last_word
    context = previous if node.word == INTERIOR else history
    entry = lookahead.table[(index + (context * 0x9E3779B1 >> 11)) & _SLOTS - 1]
    if entry.context != context or entry.node != index:
        entry.context, entry.node = context, index
        if node.word == INTERIOR:
            entry.logprob = _look_ahead(lookahead, index, previous)
        elif node.word == PAUSE:
            entry.logprob, entry.after = 0, history
        else:
            general, entry.after = follow(lookahead.language, history, node.word)
            entry.logprob = with_cached(lookahead.cache_index, previous, node.first_leaf, general)
    return entry.logprob, history if node.word == INTERIOR else entry.after


@kernel
def likeliest_leaf(lookahead: LmLookahead, node: int, history: int) -> int:
    """Follow the look-ahead down from `node` to the leaf that has its score."""
    nodes, previous = lookahead.network.nodes, lookahead.language.states[history].last_word
    while nodes[node].word == INTERIOR:
        best = -np.inf
        for child in range(nodes[node].first_child, nodes[node].end_child):
            logprob = _look_ahead(lookahead, child, previous)
            if logprob > best:
                best, node = logprob, child
    return node


@inlined
def _look_ahead(lookahead: LmLookahead, index: int, previous: int) -> float:
    network, node = lookahead.network, lookahead.network.nodes[index]
    low, end = network.first_successor[previous], network.first_successor[previous + 1]
    high = end
    while low < high:
        middle = (low + high) >> 1
        if network.successors[middle].leaf < node.first_leaf:
            low = middle + 1
        else:
            high = middle
    best = lookahead.language.states[1 + previous].backoff + node.best_unigram
    while low < end and network.successors[low].leaf < node.end_leaf:
        best = max(best, network.successors[low].logprob)
        low += 1
    cached = best_cached(lookahead.cache_index, previous, node.first_leaf, node.end_leaf)
    return float(max(best + lookahead.cache_index.general_weight, cached))
