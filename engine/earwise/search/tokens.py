"""The token-passing kernels. They work in fixed arrays and cannot allocate.

A token is the best path into one state of one tree node under one language model history. Its
*score* includes the language model's look-ahead for its node. Pruning goes by its *merit*, which
also looks ahead acoustically: a state that fits this frame is likely to fit the next few.
"""

from typing import Any, NamedTuple

import numpy as np

from earwise.base.jit import inlined, kernel
from earwise.base.units import Floats
from earwise.language.ngram import follow
from earwise.language.phones import PHONES, SILENCE
from earwise.search.links import compact_links, link_word, log_end
from earwise.search.look_ahead import LmLookahead, node_logprob
from earwise.search.network import ANY_PHONE, INTERIOR, PAUSE, Network
from earwise.search.workspace import FREE, NO_LINK, Workspace

_PHONE_COUNT = len(PHONES)

_Path = tuple[int, int, int]
"""A history, a link, and the frame in which the word began."""


class Settings(NamedTuple):
    """Scores are in the language model's nats."""

    beam: float
    word_beam: float
    max_active: int
    anticipated_frames: float
    word_penalty: float
    pause_penalty: float


class Search(NamedTuple):
    lookahead: LmLookahead
    transitions: Floats
    """For each tied state, the scores of staying and of leaving."""
    settings: Settings
    space: Workspace


@kernel
def advance(search: Search, scores: Floats, bests: Floats) -> int:
    """Pass the tokens through the rows of `scores` (frames, tied states) until the log is full.

    Return how many rows that was. `bests` has the greatest score in each.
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
            compact_links(space)
        _find_best_openings(search, row)
        # The best token goes first, to set a tight cutoff for the rest. In the first frame it is
        # -1, which stands for the start. One call site keeps the inlined code small.
        for turn in range(-1, status.active):
            index = status.best if turn < 0 else turn
            if turn < 0 or (index != status.best and space.active[index].merit >= -status.width):
                _pass_token(search, row, bests[frame], index)
        _close_frame(space)
    return len(scores)


@kernel
def best_ending(search: Search) -> tuple[int, float]:
    """Return the best token that can end a sentence now and its total score, or -1 if none can."""
    network, space = search.lookahead.network, search.space
    best, best_score = -1, -np.inf
    for index in range(space.status[0].active):
        token = space.active[index]
        if _can_end(network, token):
            ending = follow(search.lookahead.language, token.history, network.sentence_marks[1])[0]
            if token.score + ending > best_score:
                best, best_score = index, token.score + ending
    return best, best_score + space.status[0].offset


@kernel
def log_endings(search: Search) -> None:
    """Log the last word, or the last pause, of every path that can end a sentence now."""
    network, space = search.lookahead.network, search.space
    for index in range(space.status[0].active):
        token = space.active[index]
        if _can_end(network, token):
            log_end(network, space, token, token.score, 1 << SILENCE)


@inlined
def _can_end(network: Network, token: Any) -> bool:
    word, followers = network.nodes[token.node].word, network.steps[token.step].followers
    return bool(word == PAUSE or (word != INTERIOR and followers >> SILENCE & 1 == 1))


@inlined
def _pass_token(search: Search, row: Floats, bound: float, index: int) -> None:
    network, space = search.lookahead.network, search.space
    status = space.status[0]
    if index < 0:
        score, history, link = 0.0, status.first_history, NO_LINK
        phone, followers = SILENCE, ANY_PHONE
    else:
        token = space.active[index]
        node, step = network.nodes[token.node], network.steps[token.step]
        history, link = token.history, token.link
        path = (history, link, token.word_start)
        staying = token.score + search.transitions[step.state, 0]
        _extend(search, row, token.node, token.step + step.brief, staying, token.look_ahead, path)
        if step.brief:
            return
        score = token.score + search.transitions[step.state, 1]
        if not step.followers:
            _extend(search, row, token.node, token.step + 1, score, token.look_ahead, path)
            return
        if node.word == INTERIOR:
            _enter_children(search, row, bound, token.node, 0, score - token.look_ahead, path)
            return
        if node.word != PAUSE:
            if token.merit < -search.settings.word_beam or status.links == len(space.links):
                return
            log_end(network, space, token, score, step.followers)
            link = link_word(space, token, score, step.followers)
        phone, followers = node.phone, step.followers

    for follower in range(_PHONE_COUNT):
        if not followers >> follower & 1:
            continue
        opening = space.best_openings[follower]
        if follower == SILENCE:
            entering = score - (0.0 if phone == SILENCE else search.settings.pause_penalty)
        else:
            entering = score - search.settings.word_penalty
            if not _in_beam(search, entering, opening):
                continue
            logprob = node_logprob(search.lookahead, follower, history)[0]
            if not _in_beam(search, entering + logprob, opening):
                continue
        start = (history, link, status.frame)
        _enter_children(search, row, opening, follower, phone, entering, start)


@inlined
def _find_best_openings(search: Search, row: Floats) -> None:
    best, openings = search.space.best_openings, search.lookahead.network.openings
    best[:] = -np.inf
    for index in range(len(openings)):
        phone, state = openings[index, 0], openings[index, 1]
        best[phone] = max(best[phone], row[state])


@inlined
def _in_beam(search: Search, score: float, bound: float) -> bool:
    """`bound` is the best acoustic score that the path could get in this frame."""
    merit = score + (1 + search.settings.anticipated_frames) * bound
    return bool(merit >= search.space.status[0].cutoff)


@inlined
def _enter_children(
    search: Search,
    row: Floats,
    bound: float,
    parent: int,
    left: int,
    score: float,
    path: _Path,
) -> None:
    """Start the HMMs of each child's fan. The language model rules out most, so it goes first."""
    network, (history, link, word_start) = search.lookahead.network, path
    for child in range(network.nodes[parent].first_child, network.nodes[parent].end_child):
        logprob, after = node_logprob(search.lookahead, child, history)
        if _in_beam(search, score + logprob, bound):
            fan, onward = network.nodes[child].fan + left, (after, link, word_start)
            for entry in range(network.first_entry[fan], network.first_entry[fan + 1]):
                _extend(
                    search, row, child, network.entries[entry], score + logprob, logprob, onward
                )


@inlined
def _extend(
    search: Search, row: Floats, node: int, step: int, score: float, logprob: float, path: _Path
) -> None:
    """Extend a path by this frame. Keep it if it is within the beam and the best into its state."""
    space, (history, link, word_start) = search.space, path
    status, acoustic = space.status[0], row[search.lookahead.network.steps[step].state]
    score += acoustic
    merit = score + search.settings.anticipated_frames * acoustic
    if merit < status.cutoff:
        return
    last_slot = len(space.slots) - 1
    slot = (node * 0x9E3779B1 + step * 0x85EBCA77 + history * 0xC2B2AE3D) >> 13 & last_slot
    while space.slots[slot] != FREE:
        token = space.pending[space.slots[slot]]
        if token.node == node and token.step == step and token.history == history:
            if token.score >= score:
                return
            break
        slot = (slot + 1) & last_slot
    if space.slots[slot] == FREE:
        if status.pending == len(space.pending):
            return
        space.slots[slot] = status.pending
        status.pending += 1
    token = space.pending[space.slots[slot]]
    token.score, token.merit, token.look_ahead = score, merit, logprob
    token.node, token.step, token.history = node, step, history
    token.link, token.word_start, token.slot = link, word_start, slot
    status.cutoff = max(status.cutoff, merit - status.width)


@inlined
def _pruning_width(search: Search) -> float:
    """Return the beam, narrowed until about `max_active` tokens fit in it."""
    space, beam = search.space, search.settings.beam
    if space.status[0].active <= search.settings.max_active:
        return beam
    space.histogram[:] = 0
    bins = len(space.histogram)
    bins_per_nat = bins / beam
    for index in range(space.status[0].active):
        space.histogram[int(min(-space.active[index].merit * bins_per_nat, bins - 1))] += 1
    kept = 0
    for bin_index in range(bins):
        kept += space.histogram[bin_index]
        if kept >= search.settings.max_active:
            return (bin_index + 1) / bins_per_nat
    return beam


@inlined
def _close_frame(space: Workspace) -> None:
    """Make the pending tokens the active ones, with the greatest merit at 0."""
    status = space.status[0]
    best_merit = best_score = -np.inf
    for index in range(status.pending):
        best_merit = max(best_merit, space.pending[index].merit)
    status.active = 0
    for index in range(status.pending):
        token = space.pending[index]
        space.slots[token.slot] = FREE
        token.score -= best_merit
        token.merit -= best_merit
        if token.merit >= -status.width - 1:
            if token.score > best_score:
                status.best, best_score = status.active, token.score
            space.active[status.active] = token
            status.active += 1
    status.offset += best_merit
    status.pending = 0
    status.frame += 1
