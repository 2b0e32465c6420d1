"""The static search network: a prefix tree of pronunciations, with cross-word contexts.

A node is one phone together with the phone after it, so inside a word its triphone is known.
At the edges of a word a node *fans out*:

- a root has one fan for each phone that the previous word can end in;
- a leaf's fan has one HMM for each group of first phones of the next word that sound alike.

The roots that begin with one phone hang from that phone's *gate*, which has no HMM. It lets the
search rule them all out at once.

Leaves are numbered in sorted order, so each node covers a range of them. Language model
look-ahead is then a maximum over a range of the previous word's bigrams.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Ints, Records, Tying
from earwise.language.ngram import Automaton
from earwise.language.phones import NEW_WORD, PHONES, SILENCE, Position, Pronunciation

INTERIOR, PAUSE = -1, -2  # in place of a node's word
ANY_PHONE = 2 ** len(PHONES) - 1
_ROOTS_PER_STEP, _NODES_PER_STEP = 64, 1024

NODE = np.dtype(
    [
        *((name, "i4") for name in ("phone", "word", "fan", "first_child", "end_child")),
        *((name, "i4") for name in ("first_leaf", "end_leaf")),
        ("best_unigram", "f4"),
    ]
)
# One emitting state of an HMM. In its last state, `followers` has a bit for each phone that may
# come next; in the others it is 0. A state with a minimum duration has a step for each frame of it,
# and all but the last are `brief`: they last one frame, and lead on with the score of a self-loop.
STEP = np.dtype([("state", "i4"), ("brief", "i4"), ("followers", "i8")])
SUCCESSOR = np.dtype([("leaf", "i4"), ("logprob", "f4")])


class Network(NamedTuple):
    """Arrays named `first_…` hold offsets: item `i` ends where item `i + 1` begins."""

    nodes: Records
    """First the gates, by phone."""
    openings: Ints
    """Pairs of a phone and a tied state in which its roots can begin."""
    first_entry: Ints
    """By fan, into `entries`."""
    entries: Ints
    """Each HMM's first step."""
    steps: Records
    first_successor: Ints
    """By word, into `successors`."""
    successors: Records
    """Bigrams, sorted by the leaf of their second word."""
    sentence_marks: Ints
    """The ids of the words that begin and end a sentence."""
    first_phone: Ints
    """By leaf, into `phones`."""
    phones: Ints

    def pronunciation(self, leaf: int) -> Pronunciation:
        return tuple(self.phones[self.first_phone[leaf] : self.first_phone[leaf + 1]].tolist())

    def leaf_words(self) -> Ints:
        """Each leaf's word."""
        nodes = self.nodes[self.nodes["first_leaf"] < self.nodes["end_leaf"]]
        leaves = nodes[nodes["word"] != INTERIOR]
        words = np.full(leaves["end_leaf"].max(), PAUSE, np.int32)
        words[leaves["first_leaf"]] = leaves["word"]
        return words


def building_network(
    pronunciations: Sequence[Sequence[Pronunciation]],
    language: Automaton,
    sentence_marks: tuple[int, int],
    tying: Tying,
    followers: Sequence[int] | None = None,
    least_frames: Ints | None = None,
) -> Steps[Network]:
    """`followers` has for each word a bit for each phone that can come next. By default, all do.

    `least_frames` has each tied state's minimum duration.
    """
    leaves = sorted(
        (phones, word) for word, variants in enumerate(pronunciations) for phones in variants
    )
    leaves.insert(0, ((SILENCE,), PAUSE))
    leaf_words = np.array([word for _, word in leaves])
    fans = _Fans(tying, least_frames)
    nodes = yield from _build_tree(leaves, fans, followers)

    unigrams = np.where(leaf_words == PAUSE, 0, language.arcs["logprob"][leaf_words.clip(0)])
    ranges = np.column_stack([nodes["first_leaf"], nodes["end_leaf"]]).ravel()
    nodes["best_unigram"] = np.maximum.reduceat(np.append(unigrams, 0), ranges)[::2]
    opens = np.zeros((len(PHONES), tying.max() + 1), bool)
    for position in (Position.FIRST, Position.ALONE):
        opens[np.arange(len(PHONES))[:, None], tying[position, :, :, :, 0]] = True
    return Network(
        nodes,
        np.ascontiguousarray(np.argwhere(opens), np.int32),
        np.array([*fans.first_entry, len(fans.entries)], np.int32),
        np.array(fans.entries, np.int32),
        np.array(fans.steps, STEP),
        *_successors(language, leaf_words, len(pronunciations)),
        np.array(sentence_marks, np.int32),
        np.cumsum([0, *(len(phones) for phones, _ in leaves)], dtype=np.int32),
        np.array([phone for phones, _ in leaves for phone in phones], np.int32),
    )


def _build_tree(
    leaves: list[tuple[Pronunciation, int]], fans: "_Fans", followers: Sequence[int] | None
) -> Steps[Records]:
    """Return the nodes, breadth first so that siblings are adjacent."""

    def branches(depth: int, first: int, end: int) -> list[tuple[int, int, int]]:
        """Group leaves by their phones to `depth + 1`. Words that end at `depth` stay apart."""

        def prefix(leaf: int) -> Pronunciation | int:
            phones = leaves[leaf][0]
            return phones[: depth + 2] if len(phones) > depth + 1 else leaf

        groups = (list(group) for _, group in groupby(range(first, end), prefix))
        return [(depth, group[0], group[-1] + 1) for group in groups]

    queue: list[tuple[int, int, int]] = []
    nodes = []

    def add_node(phone: int, word: int, fan: int, depth: int, first: int, end: int) -> None:
        first_child = len(PHONES) + len(queue)
        if word == INTERIOR:
            queue.extend(branches(depth + 1, first, end))
        nodes.append((phone, word, fan, first_child, len(PHONES) + len(queue), first, end, 0.0))

    bounds = np.searchsorted([phones[0] for phones, _ in leaves], np.arange(len(PHONES) + 1))
    for phone in range(len(PHONES)):
        add_node(phone, INTERIOR, -1, -1, bounds[phone], bounds[phone + 1])
    for number, (depth, first, end) in enumerate(queue, start=1):
        phones, word = leaves[first]
        if len(phones) > depth + 1:
            word, after = INTERIOR, 1 << phones[depth + 1] % NEW_WORD
        else:
            after = followers[word] if followers and word != PAUSE else ANY_PHONE
        add_node(phones[depth] % NEW_WORD, word, fans.of(phones, depth, after), depth, first, end)
        if number % (_ROOTS_PER_STEP if depth == 0 else _NODES_PER_STEP) == 0:
            yield
    return np.array(nodes, NODE)


class _Fans:
    """Lays out the HMMs of each phone in context, once however many nodes share it."""

    def __init__(self, tying: Tying, least_frames: Ints | None) -> None:
        self._tying, self._least_frames = tying, least_frames
        self._fans: dict[tuple[int | None, int, int, Position], int] = {}
        self._hmms: dict[tuple[tuple[int, ...], int], int] = {}
        self.first_entry: list[int] = []
        self.entries: list[int] = []
        self.steps: list[tuple[int, bool, int]] = []

    def of(self, phones: Pronunciation, index: int, after: int) -> int:
        """Return the fan of a word's phone. A root's fans follow each other, by left phone."""
        left = phones[index - 1] % NEW_WORD if index else None
        phone, position = phones[index] % NEW_WORD, Position.of(phones, index)
        key = (left, phone, after, position)
        if key not in self._fans:
            self._fans[key] = len(self.first_entry)
            lefts = slice(None) if left is None else slice(left, left + 1)
            rights = [right for right in range(len(PHONES)) if after >> right & 1]
            for states in self._tying[position, lefts, phone][:, rights].tolist():
                self._add_fan(rights, states)
        return self._fans[key]

    def _add_fan(self, rights: list[int], states_by_right: list[list[int]]) -> None:
        followers: dict[tuple[int, ...], int] = {}
        for right, states in zip(rights, map(tuple, states_by_right), strict=True):
            followers[states] = followers.get(states, 0) | 1 << right
        self.first_entry.append(len(self.entries))
        for hmm in followers.items():
            if hmm not in self._hmms:
                self._hmms[hmm] = len(self.steps)
                self._add_steps(*hmm)
            self.entries.append(self._hmms[hmm])

    def _add_steps(self, states: tuple[int, ...], followers: int) -> None:
        for place, state in enumerate(states, start=1):
            if self._least_frames is not None:
                self.steps += [(state, True, 0)] * (self._least_frames[state] - 1)
            self.steps.append((state, False, followers if place == len(states) else 0))


def _successors(language: Automaton, leaf_words: Ints, vocabulary: int) -> tuple[Ints, Records]:
    """List each word's bigrams once for every pronunciation of the word that follows."""
    first_arc = language.states["first_arc"][1 : vocabulary + 2]
    bigrams = language.arcs[first_arc[0] : first_arc[-1]]
    previous = np.repeat(np.arange(vocabulary), np.diff(first_arc))
    leaves_by_word = np.argsort(leaf_words, kind="stable")
    first_leaf = np.searchsorted(leaf_words[leaves_by_word], np.arange(vocabulary + 1))
    copies = np.diff(first_leaf)[bigrams["word"]]
    bigram = np.repeat(np.arange(len(bigrams)), copies)
    variant = np.arange(len(bigram)) - (np.cumsum(copies) - copies)[bigram]

    successors = np.zeros(len(bigram), SUCCESSOR)
    successors["leaf"] = leaves_by_word[first_leaf[bigrams["word"][bigram]] + variant]
    successors["logprob"] = bigrams["logprob"][bigram]
    order = np.lexsort((successors["leaf"], previous[bigram]))
    first_successor = np.searchsorted(previous[bigram], np.arange(vocabulary + 1))
    return first_successor.astype(np.int32), successors[order]
