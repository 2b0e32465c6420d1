"""Word lattices, made from the decoder's log of word ends (Gales & Young, section 2.4).

The search keeps only the best way into each state, but its log also has the words of paths that
lost. A word sounds much the same after any predecessor that ends in the same frame, so the log's
words are joined up by time and cross-word context, and the language model is applied afresh.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from earwise.base.jit import kernel
from earwise.base.units import Doubles, Ints, Records
from earwise.language.ngram import Follow
from earwise.language.phones import PHONES
from earwise.search.network import PAUSE, Network

NO_WORD = -1
ARC = np.dtype(
    [
        *((name, "i4") for name in ("source", "target", "word", "leaf", "start", "end")),
        ("score", "f8"),
    ]
)
# Bounds the work on a segment in which nothing is clear.
_MOST_ENDS_PER_FRAME = 2
_MOST_HISTORIES = 4
_MOST_PATHS_TRIED = 20_000
_ROUNDING = 1e-2
_TIE = 1e-3


@dataclass(frozen=True)
class Lattice:
    """Arcs lead to higher nodes and are sorted by target. Node 0 begins and the last node ends."""

    arcs: Records

    @classmethod
    def of_path(cls, words: Sequence[tuple[int, int, int, int]]) -> "Lattice":
        """Each word is given as (word, leaf, start, end)."""
        closed = [*words, (NO_WORD, 0, 0, 0)]
        return cls(np.array([(i, i + 1, *word, 0.0) for i, word in enumerate(closed)], ARC))

    @property
    def nodes(self) -> int:
        return int(self.arcs["target"][-1]) + 1

    def between(self, first: int, last: int) -> "Lattice":
        """The paths from one node to a later one."""
        ends = self.arcs[["source", "target"]].tolist()
        reached, leading = {first}, {last}
        for source, target in ends:
            if source in reached:
                reached.add(target)
        for source, target in reversed(ends):
            if target in leading:
                leading.add(source)
        nodes = sorted(reached & leading)
        arcs = self.arcs[np.isin(self.arcs["source"], nodes) & np.isin(self.arcs["target"], nodes)]
        for end in ("source", "target"):
            arcs[end] = np.searchsorted(nodes, arcs[end])
        return Lattice(arcs)

    @classmethod
    def joined(cls, lattices: Sequence["Lattice"]) -> "Lattice":
        """Each begins where the one before it ends."""
        parts, node = [lattice.arcs.copy() for lattice in lattices], 0
        for arcs in parts:
            arcs["source"] += node
            arcs["target"] += node
            node = int(arcs["target"][-1])
        return cls(np.concatenate(parts))

    def sentences(self, labels: Ints) -> Iterator[tuple[list[int], float]]:
        """Yield the word arcs and score of each sequence of labels, from the best down.

        A* search from the end: the forward scores say exactly how well each part can turn out.
        """
        arcs = self.arcs[["source", "target", "word", "score"]].tolist()
        forward, entering = [0.0] + [-np.inf] * (self.nodes - 1), defaultdict(list)
        for index, (source, target, _, score) in enumerate(arcs):
            forward[target] = max(forward[target], forward[source] + score)
            entering[target].append(index)
        names, turn = labels.tolist(), count()
        seen: set[tuple[int, tuple[int, ...]]] = set()
        path: tuple[int, ...] = ()
        suffix: tuple[int, ...] = ()
        queue = [(-forward[-1], 0, self.nodes - 1, 0.0, path, suffix)]
        while queue and len(seen) < _MOST_PATHS_TRIED:
            _, _, node, behind, path, suffix = heapq.heappop(queue)
            if (node, suffix) in seen:
                continue
            seen.add((node, suffix))
            if node == 0:
                yield [index for index in path if arcs[index][2] != NO_WORD], behind
            for index in entering[node]:
                source, _, word, score = arcs[index]
                longer = suffix if word == NO_WORD else (names[index], *suffix)
                entry = (source, behind + score, (index, *path), longer)
                heapq.heappush(queue, (-forward[source] - behind - score, -next(turn), *entry))


def build_lattice(
    ends: Records,
    network: Network,
    follow: Follow,
    first_history: int,
    *,
    last_frame: int,
    ends_sentence: bool,
    beam: float,
) -> Lattice | None:
    """`ends` is the log, in the order of its frames."""
    closing = int(network.sentence_marks[1])

    def closed(history: int) -> float:
        return follow(history, closing)[0] if ends_sentence else 0.0

    def spoken(history: int, word: int) -> tuple[float, int]:
        return (0.0, history) if word == PAUSE else follow(history, word)

    last = np.flatnonzero(ends["end"] == last_frame)
    if not len(last):
        return None
    words, histories = network.nodes["word"][ends["leaf"][last]], ends["history"][last]
    rests = np.full(len(ends), -np.inf)
    pairs = zip(histories.tolist(), words.tolist(), strict=True)
    rests[last] = [closed(spoken(*pair)[1]) for pair in pairs]
    winner = int((ends["score"] + rests).argmax())
    best = float(ends["score"][winner] + rests[winner])
    rests_from = np.full((last_frame + 1, len(PHONES)), -np.inf)
    _backward_scores(ends, rests, rests_from)
    margins = ends["score"] + rests - best
    margins[list(_paths_to(winner, ends))] = np.inf
    kept = _within_beam(margins, beam, last_frame)

    # A node is a frame, the phone that must come next and the language model's state.
    waiting: dict[int, set[int]] = defaultdict(set)
    for origin, phone in ends[kept][["origin", "first_phone"]].tolist():
        waiting[origin].add(phone)
    scores: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for phone in waiting[0]:
        scores[0, phone][first_history] = 0.0
    # One boundary for each word between two states: other timings are not other sentences.
    best_arcs: dict[tuple[_Node, int, int], tuple[float, _Node, tuple[float, ...]]] = {}
    nodes = network.nodes[ends["leaf"][kept]][["word", "first_leaf"]].tolist()
    for (word, leaf), entry in zip(nodes, ends[kept].tolist(), strict=True):
        _, origin, start, end, own_history, first_phone, followers, gain, _ = entry
        acoustic = gain - spoken(own_history, word)[0]
        phones = [0] if end == last_frame else [p for p in waiting[end] if followers >> p & 1]
        for history, so_far in _likeliest(scores[origin, first_phone], own_history):
            logprob, after = spoken(history, word)
            score = acoustic + logprob + (closed(after) if end == last_frame else 0)
            source = (origin, first_phone, history) if origin else _START
            for phone in phones:
                rest = 0.0 if end == last_frame else rests_from[end, phone]
                target = (end, phone, 0 if end == last_frame else after)
                total, key = so_far + score, (target, word, history)
                if total + rest < best - beam - _ROUNDING:
                    continue
                if key not in best_arcs or total > best_arcs[key][0]:
                    label = NO_WORD if word == PAUSE else word
                    best_arcs[key] = total, source, (label, leaf, start, end, score)
                    reached = scores[end, phone]
                    reached[target[2]] = max(reached.get(target[2], -np.inf), total)
    arcs = [(key[0], source, rest) for key, (_, source, rest) in best_arcs.items()]
    return _connected(sorted(arcs), (last_frame, 0, 0))


_Node = tuple[int, int, int]
_START = (0, 0, 0)


def _likeliest(scores: dict[int, float], own: int) -> Iterable[tuple[int, float]]:
    """The best histories at a node, and always the one that the search itself went on with."""
    if len(scores) <= _MOST_HISTORIES:
        return scores.items()
    best = sorted(scores, key=scores.__getitem__)[-_MOST_HISTORIES:]
    return [(history, scores[history]) for history in scores.keys() & {own, *best}]


def _paths_to(last: int, ends: Records) -> set[int]:
    """The log names no predecessors, so they are known by their scores. All that tie are kept."""
    frames, scores = np.ascontiguousarray(ends["end"]), ends["score"]
    found, waiting = {last}, [last]
    while waiting:
        index = waiting.pop()
        if origin := ends["origin"][index]:
            first, end = frames.searchsorted([origin, origin + 1])
            misses = np.abs(scores[first:end] - (scores[index] - ends["gain"][index]))
            tied = set((first + np.flatnonzero(misses <= misses.min() + _TIE)).tolist())
            waiting += tied - found
            found |= tied
    return found


def _within_beam(margins: Doubles, beam: float, frames: int) -> Ints:
    kept = np.flatnonzero(margins >= -beam)
    likeliest = np.argsort(-margins[kept], kind="stable")[: _MOST_ENDS_PER_FRAME * frames]
    return np.sort(kept[likeliest]).astype(np.int32)


def _connected(arcs: list[tuple[_Node, _Node, tuple[float, ...]]], last: _Node) -> Lattice | None:
    """Drop the arcs that lead nowhere, and number the nodes."""
    useful, kept = {last}, []
    for target, source, rest in reversed(arcs):
        if target in useful:
            useful.add(source)
            kept.append((source, target, rest))
    numbers = {node: number for number, node in enumerate(sorted(useful))}
    rows = [(numbers[source], numbers[target], *rest) for source, target, rest in reversed(kept)]
    return Lattice(np.array(rows, ARC)) if rows else None


@kernel
def _backward_scores(ends: Records, rests: Doubles, rests_from: Doubles) -> None:
    """Estimate the best score from each word to the end, and from each frame by first phone.

    Each word is scored under the history that it had in the search.
    """
    for index in range(len(ends) - 1, -1, -1):
        end = ends[index]
        for phone in range(rests_from.shape[1]):
            if end.followers >> phone & 1:
                rests[index] = max(rests[index], rests_from[end.end, phone])
        before = rests_from[end.origin]
        before[end.first_phone] = max(before[end.first_phone], end.gain + rests[index])
