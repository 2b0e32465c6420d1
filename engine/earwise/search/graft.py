"""Adds words to a compiled search, with no rebuild and no copy.

The compiled arrays end in spare room, and the language model in spare words. A graft maps them
copy-on-write, writes a small tree of its own into the room, and points the gates at the old and the
new roots together. Only the pages that it touches cost memory, and the kernels cannot tell.
"""

from collections.abc import Sequence

import numpy as np

from earwise.base.cache import private_map
from earwise.base.errors import OptionError
from earwise.base.steps import Steps
from earwise.base.units import Tying
from earwise.language.ngram import Automaton, Ngrams, build_automaton
from earwise.language.phones import PHONES, SILENCE, Pronunciation
from earwise.search.network import INTERIOR, Network, building_network
from earwise.search.word_graph import IMPOSSIBLE

SPARE_WORDS = 2**13
_ROOM = 2**18
_GROWING = ("nodes", "first_entry", "entries", "steps", "first_phone", "phones")
_GATES = len(PHONES)


def with_spare_words(orders: Sequence[Ngrams]) -> list[Ngrams]:
    (words, logprobs, backoffs), *longer = orders
    unigrams = Ngrams(
        np.arange(len(words) + SPARE_WORDS, dtype=np.int32)[:, None],
        np.pad(logprobs, (0, SPARE_WORDS), constant_values=IMPOSSIBLE),
        np.pad(backoffs, (0, SPARE_WORDS)),
    )
    return [unigrams, *longer]


def with_room(network: Network) -> Network:
    arrays = {name: getattr(network, name) for name in _GROWING}
    return network._replace(
        **{name: np.append(array, np.zeros(_ROOM, array.dtype)) for name, array in arrays.items()}
    )


def grafting(
    network: Network,
    language: Automaton,
    words: Sequence[tuple[Sequence[Pronunciation], float]],
    tying: Tying,
) -> Steps[tuple[Network, Automaton]]:
    """Give the spare words, in order, these pronunciations and unigram log probabilities."""
    logprobs = np.array([logprob for _, logprob in words], np.float32)
    numbers = np.arange(len(words), dtype=np.int32)[:, None]
    unigrams = build_automaton([Ngrams(numbers, logprobs, np.zeros_like(logprobs))])
    subtree = yield from building_network([ways for ways, _ in words], unigrams, (0, 0), tying)

    first_word = len(network.first_successor) - 1 - SPARE_WORDS
    starts = {name: len(getattr(network, name)) - _ROOM for name in _GROWING}
    # An array of offsets ends in the offset at which the next item begins.
    starts["first_entry"] -= 1
    starts["first_phone"] -= 1
    added = _joined_at_the_gates(network, _renumbered(subtree, starts, first_word), starts["nodes"])
    if len(words) > SPARE_WORDS or any(len(getattr(added, name)) > _ROOM for name in _GROWING):
        raise OptionError("the speaker's words and the boosted ones are too many to search at once")

    arrays = {name: private_map(getattr(network, name)) for name in _GROWING}
    for name, array in arrays.items():
        array[starts[name] :][: len(getattr(added, name))] = getattr(added, name)
    arrays["nodes"][:_GATES] = added.nodes[:_GATES]
    arcs = private_map(language.arcs)
    arcs["logprob"][first_word : first_word + len(words)] = logprobs
    for array in (*arrays.values(), arcs):
        array.flags.writeable = False
    return network._replace(**arrays), language._replace(arcs=arcs)


def _renumbered(subtree: Network, starts: dict[str, int], first_word: int) -> Network:
    nodes = subtree.nodes.copy()
    nodes["word"][nodes["word"] > INTERIOR] += first_word
    nodes["fan"] += starts["first_entry"]
    for field in ("first_child", "end_child"):
        nodes[field] += starts["nodes"]
    for field in ("first_leaf", "end_leaf"):
        nodes[field] += starts["first_phone"]
    return subtree._replace(
        nodes=nodes,
        first_entry=subtree.first_entry + starts["entries"],
        entries=subtree.entries + starts["steps"],
        first_phone=subtree.first_phone + starts["phones"],
    )


def _joined_at_the_gates(network: Network, subtree: Network, start: int) -> Network:
    """A gate's roots must be adjacent, so both sets are copied to the end of the new tree."""
    gates, parts = network.nodes[:_GATES].copy(), [subtree.nodes[_GATES:]]
    end = start + len(subtree.nodes)
    for phone, (gate, own) in enumerate(zip(gates, subtree.nodes, strict=False)):
        roots = network.nodes[gate["first_child"] : gate["end_child"]]
        if phone != SILENCE and own["first_child"] < own["end_child"]:
            own_roots = subtree.nodes[own["first_child"] - start : own["end_child"] - start]
            roots = np.concatenate([roots, own_roots])
            gate["best_unigram"] = max(gate["best_unigram"], own["best_unigram"])
        gate["first_child"], gate["end_child"] = end, end + len(roots)
        end += len(roots)
        parts.append(roots)
    return subtree._replace(nodes=np.concatenate([gates, *parts]))
