"""The token-passing kernels. They work in fixed arrays and cannot allocate.

A token is the best path into one state of one tree node under one language model history. Its
score includes the *look-ahead*: the best probability of any word below its node, which becomes
the word's exact n-gram probability on entering a leaf. Finished words go into a pool of links,
which is compacted when it runs low, and into a log, from which a lattice can be made.
"""

from typing import Any, NamedTuple

import numpy as np

from earwise.jit import inlined, kernel
from earwise.language.ngram import Automaton, follow
from earwise.language.phones import PHONES, SILENCE
from earwise.search.network import ANY_PHONE, INTERIOR, PAUSE, Network
from earwise.search.recall import Recall, best_recalled, with_recalled
from earwise.units import Floats, Ints, Records

NO_LINK = -1
_FREE = -1
_PHONE_COUNT = len(PHONES)
_HISTOGRAM_BINS = 256
_LOOK_AHEAD_SLOTS = 2**16

TOKEN = np.dtype(
    [
        *((name, "f4") for name in ("score", "look_ahead")),
        *((name, "i4") for name in ("node", "step", "history", "link", "word_start", "slot")),
    ]
)
LINK = np.dtype(
    [
        *((name, "i4") for name in ("leaf", "start", "end", "history", "previous", "moved")),
        ("followers", "i8"),
        ("score", "f8"),
    ]
)
# A word together with the pause before it: from `origin`, where the word before it ended and left
# the language model in `history`. `gain` is its own part of the path's `score`.
WORD_END = np.dtype(
    [
        *((name, "i4") for name in ("leaf", "origin", "start", "end", "history", "first_phone")),
        ("followers", "i8"),
        *((name, "f8") for name in ("gain", "score")),
    ]
)
_CACHED = np.dtype([("word", "i4"), ("node", "i4"), ("logprob", "f4")])
_STATUS = np.dtype(
    [
        *((name, "i8") for name in ("frame", "active", "born", "best", "links", "ends")),
        ("first_history", "i8"),
        *((name, "f8") for name in ("offset", "cutoff", "width")),
    ]
)


class Settings(NamedTuple):
    """Scores are in the language model's nats."""

    beam: float
    word_beam: float
    max_active: int
    word_penalty: float
    pause_penalty: float


class Workspace(NamedTuple):
    """All the memory of one search. Scores are stored relative to `status.offset`."""

    status: Records
    active: Records
    born: Records
    """The next frame's tokens."""
    slots: Ints
    """An open-addressed hash table into `born`."""
    links: Records
    ends: Records
    """The log. The caller empties it."""
    look_ahead: Records
    """A direct-mapped cache, by previous word and node."""
    histogram: Ints
    best_openings: Floats
    """By phone: this frame's best score of any state that begins a word."""

    @classmethod
    def allocate(cls, max_active: int) -> "Workspace":
        capacity = 1 << (4 * max_active).bit_length()
        return cls(
            np.zeros(1, _STATUS),
            np.zeros(capacity, TOKEN),
            np.zeros(capacity, TOKEN),
            np.full(2 * capacity, _FREE, np.int32),
            np.zeros(2 * capacity, LINK),
            np.zeros(capacity, WORD_END),
            np.full(_LOOK_AHEAD_SLOTS, _FREE, _CACHED),
            np.zeros(_HISTOGRAM_BINS, np.int32),
            np.zeros(_PHONE_COUNT, np.float32),
        )

    def forget_look_ahead(self) -> None:
        self.look_ahead["node"] = _FREE


class Search(NamedTuple):
    network: Network
    language: Automaton
    recall: Recall
    transitions: Floats
    """For each tied state, the scores of staying and of leaving."""
    settings: Settings
    space: Workspace


@kernel
def advance(search: Search, scores: Floats) -> int:
    """Pass the tokens through the rows of `scores` (frames, tied states) until the log is full.

    Return how many rows that was.
    """
    space = search.space
    status = space.status[0]
    for frame in range(len(scores)):
        if status.ends + status.active > len(space.ends):
            return frame
        row = scores[frame]
        status.width = _pruning_width(search)
        status.cutoff = -np.inf
        if status.links + status.active > len(space.links):
            _compact_links(space)
        _find_best_openings(search, row)
        # The best token goes first, to set a tight cutoff for the rest. In the first frame it is
        # -1, which stands for the start. One call site keeps the inlined code small.
        for turn in range(-1, status.active):
            index = status.best if turn < 0 else turn
            if turn < 0 or (index != status.best and space.active[index].score >= -status.width):
                _pass_token(search, row, index)
        _close_frame(space)
    return len(scores)


@kernel
def best_ending(search: Search) -> tuple[int, float]:
    """Return the best token that can end a sentence now and its total score, or -1 if none can."""
    network, space = search.network, search.space
    best, best_score = -1, -np.inf
    for index in range(space.status[0].active):
        token = space.active[index]
        step, word = network.steps[token.step], network.nodes[token.node].word
        if word == PAUSE or (word != INTERIOR and step.followers >> SILENCE & 1):
            ending = follow(search.language, token.history, network.sentence_marks[1])[0]
            if token.score + ending > best_score:
                best, best_score = index, token.score + ending
    return best, best_score + space.status[0].offset


@kernel
def log_endings(search: Search) -> None:
    """Log the last word, or the last pause, of every path that can end a sentence now."""
    network, space = search.network, search.space
    for index in range(space.status[0].active):
        token = space.active[index]
        step, word = network.steps[token.step], network.nodes[token.node].word
        if word == PAUSE or (word != INTERIOR and step.followers >> SILENCE & 1):
            _log_end(search, token, token.score, 1 << SILENCE)


@kernel
def likeliest_leaf(search: Search, node: int, history: int) -> int:
    """Follow the look-ahead down from `node` to the word that it promises."""
    nodes = search.network.nodes
    while nodes[node].word == INTERIOR:
        best = -np.inf
        for child in range(nodes[node].first_child, nodes[node].end_child):
            logprob = _look_ahead(search, child, history)
            if logprob > best:
                best, node = logprob, child
    return node


@inlined
def _pass_token(search: Search, row: Floats, index: int) -> None:
    network, space = search.network, search.space
    status = space.status[0]
    if index < 0:
        score, history, link = 0.0, status.first_history, NO_LINK
        phone, followers = SILENCE, ANY_PHONE
    else:
        token = space.active[index]
        node, step = network.nodes[token.node], network.steps[token.step]
        staying = token.score + search.transitions[step.state, 0]
        _move(search, row, token, token.step + step.brief, staying)
        if step.brief:
            return
        score = token.score + search.transitions[step.state, 1]
        if not step.followers:
            _move(search, row, token, token.step + 1, score)
            return
        history, link = token.history, token.link
        if node.word == INTERIOR:
            for child in range(node.first_child, node.end_child):
                path = (score, token.look_ahead, history, link, token.word_start)
                _enter(search, row, child, network.nodes[child].fan, path)
            return
        if node.word != PAUSE:
            if token.score < -search.settings.word_beam or status.links == len(space.links):
                return
            _log_end(search, token, score, step.followers)
            link = _link_word(space, token, score, step.followers)
        phone, followers = node.phone, step.followers

    for follower in range(_PHONE_COUNT):
        if not followers >> follower & 1:
            continue
        if follower == SILENCE:
            entering = score - (0.0 if phone == SILENCE else search.settings.pause_penalty)
        else:
            entering = score - search.settings.word_penalty
            hope = entering + space.best_openings[follower]
            if (
                hope < status.cutoff
                or hope + _look_ahead(search, follower, history) < status.cutoff
            ):
                continue
        start = (entering, 0.0, history, link, status.frame)
        for root in range(network.nodes[follower].first_child, network.nodes[follower].end_child):
            _enter(search, row, root, network.nodes[root].fan + phone, start)


@inlined
def _find_best_openings(search: Search, row: Floats) -> None:
    best, openings = search.space.best_openings, search.network.openings
    best[:] = -np.inf
    for index in range(len(openings)):
        phone, state = openings[index, 0], openings[index, 1]
        best[phone] = max(best[phone], row[state])


@inlined
def _enter(
    search: Search, row: Floats, node: int, fan: int, path: tuple[float, float, int, int, int]
) -> None:
    """Start each HMM of a fan. The language model is asked only if the acoustics leave hope."""
    network, status = search.network, search.space.status[0]
    score, promised, history, link, word_start = path
    word = network.nodes[node].word
    look_ahead, known = 0.0, word == PAUSE
    for entry in range(network.first_entry[fan], network.first_entry[fan + 1]):
        step = network.entries[entry]
        heard = score + row[network.steps[step].state]
        if not known and heard >= status.cutoff:
            known = True
            if word == INTERIOR:
                look_ahead = _look_ahead(search, node, history)
            else:
                previous = search.language.states[history].last_word
                look_ahead, history = follow(search.language, history, word)
                leaf = network.nodes[node].first_leaf
                look_ahead = with_recalled(search.recall, previous, leaf, look_ahead)
        if known:
            total = heard + look_ahead - promised
            _offer(search.space, total, look_ahead, node, step, history, link, word_start)


@inlined
def _move(search: Search, row: Floats, token: Any, step: int, score: float) -> None:
    score += row[search.network.steps[step].state]
    path = (token.history, token.link, token.word_start)
    _offer(search.space, score, token.look_ahead, token.node, step, path[0], path[1], path[2])


@inlined
def _offer(
    space: Workspace,
    score: float,
    look_ahead: float,
    node: int,
    step: int,
    history: int,
    link: int,
    word_start: int,
) -> None:
    """Keep this path if it is within the beam and the best so far into its state."""
    status = space.status[0]
    if score < status.cutoff:
        return
    last_slot = len(space.slots) - 1
    slot = (node * 0x9E3779B1 + step * 0x85EBCA77 + history * 0xC2B2AE3D) >> 13 & last_slot
    while space.slots[slot] != _FREE:
        token = space.born[space.slots[slot]]
        if token.node == node and token.step == step and token.history == history:
            if token.score >= score:
                return
            break
        slot = (slot + 1) & last_slot
    if space.slots[slot] == _FREE:
        if status.born == len(space.born):
            return
        space.slots[slot] = status.born
        status.born += 1
    token = space.born[space.slots[slot]]
    token.score, token.look_ahead, token.slot = score, look_ahead, slot
    token.node, token.step, token.history = node, step, history
    token.link, token.word_start = link, word_start
    status.cutoff = max(status.cutoff, score - status.width)


@inlined
def _look_ahead(search: Search, node_index: int, history: int) -> float:
    """Return the best bigram log probability of any word below a node."""
    network = search.network
    word = search.language.states[history].last_word
    slot = (node_index + (word * 0x9E3779B1 >> 11)) & _LOOK_AHEAD_SLOTS - 1
    cached = search.space.look_ahead[slot]
    if cached.word != word or cached.node != node_index:
        node = network.nodes[node_index]
        low, end = network.first_successor[word], network.first_successor[word + 1]
        high = end
        while low < high:
            middle = (low + high) >> 1
            if network.successors[middle].leaf < node.first_leaf:
                low = middle + 1
            else:
                high = middle
        best = search.language.states[1 + word].backoff + node.best_unigram
        while low < end and network.successors[low].leaf < node.end_leaf:
            best = max(best, network.successors[low].logprob)
            low += 1
        best += search.recall.general_weight
        best = max(best, best_recalled(search.recall, word, node.first_leaf, node.end_leaf))
        cached.word, cached.node, cached.logprob = word, node_index, best
    return float(cached.logprob)


@inlined
def _pruning_width(search: Search) -> float:
    """Return the beam, narrowed until about `max_active` tokens fit in it."""
    space, beam = search.space, search.settings.beam
    if space.status[0].active <= search.settings.max_active:
        return beam
    space.histogram[:] = 0
    bins_per_nat = _HISTOGRAM_BINS / beam
    for index in range(space.status[0].active):
        space.histogram[
            int(min(-space.active[index].score * bins_per_nat, _HISTOGRAM_BINS - 1))
        ] += 1
    kept = 0
    for bin_index in range(_HISTOGRAM_BINS):
        kept += space.histogram[bin_index]
        if kept >= search.settings.max_active:
            return (bin_index + 1) / bins_per_nat
    return beam


@inlined
def _close_frame(space: Workspace) -> None:
    """Make the newborn tokens the active ones, with the best at a score of 0."""
    status = space.status[0]
    best_score = -np.inf
    for index in range(status.born):
        best_score = max(best_score, space.born[index].score)
    status.active = 0
    for index in range(status.born):
        token = space.born[index]
        space.slots[token.slot] = _FREE
        token.score -= best_score
        if token.score == 0:
            status.best = status.active
        if token.score >= -status.width - 1:
            space.active[status.active] = token
            status.active += 1
    status.offset += best_score
    status.born = 0
    status.frame += 1


@inlined
def _log_end(search: Search, token: Any, score: float, followers: int) -> None:
    network, space = search.network, search.space
    status = space.status[0]
    end = space.ends[status.ends]
    end.leaf, end.start, end.end = token.node, token.word_start, status.frame
    end.followers, end.score = followers, score + status.offset
    end.origin, end.history, end.gain = 0, status.first_history, end.score
    if token.link != NO_LINK:
        before = space.links[token.link]
        end.origin, end.history, end.gain = before.end, before.history, end.score - before.score
    own_phone = network.phones[network.first_phone[network.nodes[token.node].first_leaf]]
    end.first_phone = own_phone if end.start == end.origin else SILENCE
    status.ends += 1


@inlined
def _link_word(space: Workspace, token: Any, score: float, followers: int) -> int:
    status = space.status[0]
    link = space.links[status.links]
    link.leaf, link.start, link.end = token.node, token.word_start, status.frame
    link.history, link.previous, link.moved = token.history, token.link, NO_LINK
    link.followers, link.score = followers, score + status.offset
    status.links += 1
    return int(status.links - 1)


@inlined
def _compact_links(space: Workspace) -> None:
    """Drop the links that no token leads back to. A link always comes after its predecessor."""
    status, links = space.status[0], space.links
    for index in range(status.active):
        link = space.active[index].link
        while link != NO_LINK and links[link].moved == NO_LINK:
            links[link].moved = 0
            link = links[link].previous
    kept = 0
    for index in range(status.links):
        if links[index].moved != NO_LINK:
            links[index].moved = kept
            kept += 1
            if links[index].previous != NO_LINK:
                links[index].previous = links[links[index].previous].moved
    for index in range(status.active):
        if space.active[index].link != NO_LINK:
            space.active[index].link = links[space.active[index].link].moved
    for index in range(status.links):
        place = links[index].moved
        if place != NO_LINK:
            links[place] = links[index]
            links[place].moved = NO_LINK
    status.links = kept
