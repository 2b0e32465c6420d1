"""The words that a search has finished.

Each goes into a pool of links, through which a token traces back, and into a log, from which a
lattice can be made. The pool is compacted when it runs low.
"""

from typing import Any

from earwise.base.jit import inlined
from earwise.language.phones import SILENCE
from earwise.search.network import Network
from earwise.search.workspace import NO_LINK, Workspace


@inlined
def log_end(network: Network, space: Workspace, token: Any, score: float, followers: int) -> None:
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
def link_word(space: Workspace, token: Any, score: float, followers: int) -> int:
    status = space.status[0]
    link = space.links[status.links]
    link.leaf, link.start, link.end = token.node, token.word_start, status.frame
    link.history, link.previous, link.moved = token.history, token.link, NO_LINK
    link.followers, link.score = followers, score + status.offset
    status.links += 1
    return int(status.links - 1)


@inlined
def compact_links(space: Workspace) -> None:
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
