"""Phone lattices: the competing paths of discriminative training (Gales & Young, 4.2.2).

Competing paths should come from a weak language model, so that the acoustics must tell them apart.
Here it is the phone trigram of the training labels, with word boundaries. Its graph is small enough
to search whole, and a lattice is just the nodes that survive pruning in each frame.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earwise.base.jit import kernel
from earwise.base.units import Doubles, Floats, Ints, Tying
from earwise.language.phones import PHONES, SILENCE, Position
from earwise.search.alignment import UNKNOWN

_BEAM = 7.0
_MOST_ACTIVE = 3000
_LEAST_POSTERIOR = 1e-3
_RESTART = 1e-30  # lets a path begin anywhere, so that pruning cannot cut a lattice in two


class PhoneGraph(NamedTuple):
    """A node is one state of one triphone. Arcs between nodes pass through shared slots."""

    contexts: Ints
    """Each node's context, in ascending order."""
    states: Ints
    phones: Ints
    sources: Ints
    sinks: Ints
    entering: Doubles
    staying: Doubles
    leaving: Doubles
    first_reader: Ints
    """Each slot's offset into `readers`, the nodes that are entered from it."""
    readers: Ints

    @classmethod
    def of(cls, tying: Tying, contexts: Ints, transitions: Floats) -> "PhoneGraph":
        """`transitions` are log probabilities, as the search scales them."""
        length = tying.shape[-1]
        begins = (np.diff(contexts, prepend=UNKNOWN) != 0) & (contexts % length == 0)
        triphones, counts = np.unique(
            contexts[begins & (contexts >= 0)] // length, return_counts=True
        )
        position, left, phone, right = np.unravel_index(triphones, tying.shape[:4])
        nodes = np.arange(len(triphones) * length, dtype=np.int32).reshape(-1, length)

        def junction(before: Ints, after: Ints, edge: Position) -> Ints:
            pair = 2 * (before * len(PHONES) + after) + (position & edge != 0)
            return np.asarray(
                nodes.size + np.where((before == SILENCE) | (after == SILENCE), 0, pair)
            )

        sources, sinks, entering = nodes - 1, nodes.copy(), np.ones(nodes.shape)
        sources[:, 0] = junction(left.astype("i4"), phone.astype("i4"), Position.FIRST)
        sinks[:, -1] = junction(phone.astype("i4"), right.astype("i4"), Position.LAST)
        entering[:, 0] = counts / np.bincount(sources[:, 0], counts)[sources[:, 0]]
        states = tying.reshape(-1, length)[triphones].ravel().astype(np.int32)
        staying, leaving = np.exp(transitions[states].T.astype(np.float64, order="C"))
        readers = np.argsort(sources.ravel(), kind="stable").astype(np.int32)
        slots = np.arange(nodes.size + 2 * len(PHONES) ** 2 + 1)
        return cls(
            (triphones[:, None] * length + np.arange(length)).ravel().astype(np.int32),
            states,
            np.repeat(phone, length).astype(np.int32),
            sources.ravel(),
            sinks.ravel(),
            entering.ravel(),
            staying,
            leaving,
            np.searchsorted(sources.ravel()[readers], slots).astype(np.int32),
            readers,
        )


class Paths(NamedTuple):
    """The results of forward-backward, for each entry of a lattice."""

    posteriors: Doubles
    advantages: Doubles
    """The mean gain of the paths through it, less that of all paths."""


@dataclass(frozen=True, eq=False)
class PhoneLattice:
    """Paths may begin and end in any node, so it can cover any run of frames."""

    first: Ints
    """Each frame's offset into `nodes`."""
    nodes: Ints

    @classmethod
    def search(cls, graph: PhoneGraph, scores: Floats) -> "PhoneLattice":
        """`scores` are scaled log likelihoods, as (frames, states)."""
        likelihoods = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -60))
        first, nodes = (
            np.zeros(len(scores) + 1, np.int32),
            np.empty(len(scores) * _MOST_ACTIVE, "i4"),
        )
        emissions, masses = np.empty(len(nodes)), np.zeros((2, len(graph.first_reader)))
        touched = np.empty((2, len(graph.first_reader)), np.int32)
        _survivors(graph, likelihoods, np.exp(-_BEAM), (first, nodes, emissions), masses, touched)
        wide = cls(first, nodes[: first[-1]])
        kept = np.flatnonzero(
            wide.paths(graph, emissions[: first[-1]]).posteriors > _LEAST_POSTERIOR
        )
        return cls(np.searchsorted(kept, first).astype(np.int32), nodes[kept])

    @property
    def frames(self) -> Ints:
        """The frame of each entry."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    def paths(self, graph: PhoneGraph, likelihoods: Doubles, gains: Doubles | None = None) -> Paths:
        """Forward-backward. Each entry has a likelihood, and adds its gain to paths through it."""
        gains = np.zeros(len(self.nodes)) if gains is None else gains
        paths, entries = (
            Paths(np.ones(len(gains)), gains.copy()),
            (self.first, self.nodes, likelihoods, gains),
        )
        back = graph._replace(
            sources=graph.sinks, sinks=graph.sources, entering=graph.leaving, leaving=graph.entering
        )
        for directed, step in ((graph, 1), (back, -1)):
            held, passed = np.zeros((2, len(graph.first_reader), 2))
            _sweep(directed, entries, step, held, passed, np.empty((len(graph.states), 2)), paths)
        _normalise(self.first, likelihoods, paths)
        return paths


@kernel
def _survivors(
    graph: PhoneGraph,
    likelihoods: Floats,
    beam: float,
    found: tuple[Ints, Ints, Doubles],
    masses: Doubles,
    touched: Ints,
) -> None:
    """A pruned forward pass. Leaves the nodes of each frame, and their likelihoods, in `found`."""
    (first, nodes, emissions), arriving, passed = found, masses[0], masses[1]
    candidates, slots, most = touched[0], touched[1], len(nodes) // len(likelihoods)
    count = 0
    for frame in range(len(likelihoods)):
        if not count:
            count = len(graph.states)
            for node in range(count):
                candidates[node], arriving[node] = node, graph.entering[node]
        best = 0.0
        for index in range(count):
            node = candidates[index]
            arriving[node] *= likelihoods[frame, graph.states[node]]
            best = max(best, arriving[node])
        floor, above = beam * best, count
        while above > most:
            above = 0
            for index in range(count):
                above += arriving[candidates[index]] >= floor
            floor *= 2 if above > most else 1

        end, kept, filled = first[frame], 0, 0
        for index in range(count):
            node = candidates[index]
            mass, arriving[node] = arriving[node], 0.0
            if mass >= floor:
                nodes[end + kept], emissions[end + kept] = (
                    node,
                    likelihoods[frame, graph.states[node]],
                )
                candidates[kept], arriving[node] = node, mass / best * graph.staying[node]
                kept, sink = kept + 1, graph.sinks[node]
                if not passed[sink]:
                    slots[filled] = sink
                    filled += 1
                passed[sink] += mass / best * graph.leaving[node]
        first[frame + 1], count = end + kept, kept

        for index in range(filled):
            slot = slots[index]
            for reader in range(graph.first_reader[slot], graph.first_reader[slot + 1]):
                node = graph.readers[reader]
                if not arriving[node]:
                    candidates[count] = node
                    count += 1
                arriving[node] += passed[slot] * graph.entering[node]
            passed[slot] = 0.0


@kernel
def _sweep(
    graph: PhoneGraph,
    entries: tuple[Ints, Ints, Doubles, Doubles],
    step: int,
    held: Doubles,
    passed: Doubles,
    inflows: Doubles,
    paths: Paths,
) -> None:
    """One direction of forward-backward. The two columns hold a mass, and mass times gain."""
    first, nodes, likelihoods, gains = entries
    start = end = 0
    for turn in range(len(first) - 1):
        frame = turn if step > 0 else len(first) - 2 - turn
        earlier_start, earlier_end, start, end = start, end, first[frame], first[frame + 1]
        total = 0.0
        for entry in range(start, end):
            node = nodes[entry]
            stays, enters, source = graph.staying[node], graph.entering[node], graph.sources[node]
            mass = held[node, 0] * stays + passed[source, 0] * enters + _RESTART
            gain = (held[node, 1] * stays + passed[source, 1] * enters) / mass
            paths.posteriors[entry] *= mass
            paths.advantages[entry] += gain
            inflows[entry - start, 0] = mass * likelihoods[entry]
            inflows[entry - start, 1] = gain + gains[entry]
            total += mass * likelihoods[entry]
        for entry in range(earlier_start, earlier_end):
            node, sink = nodes[entry], graph.sinks[nodes[entry]]
            held[node, 0] = held[node, 1] = passed[sink, 0] = passed[sink, 1] = 0.0
        mean = 0.0  # subtracted, so that a restarted path has the average gain
        for index in range(end - start):
            mean += inflows[index, 0] / total * inflows[index, 1]
        for entry in range(start, end):
            node, sink = nodes[entry], graph.sinks[nodes[entry]]
            mass, gain = inflows[entry - start, 0] / total, inflows[entry - start, 1] - mean
            held[node, 0], held[node, 1] = mass, mass * gain
            passed[sink, 0] += mass * graph.leaving[node]
            passed[sink, 1] += mass * gain * graph.leaving[node]


@kernel
def _normalise(first: Ints, likelihoods: Doubles, paths: Paths) -> None:
    for frame in range(len(first) - 1):
        total = gain = 0.0
        for entry in range(first[frame], first[frame + 1]):
            paths.posteriors[entry] *= likelihoods[entry]
            total += paths.posteriors[entry]
            gain += paths.posteriors[entry] * paths.advantages[entry]
        for entry in range(first[frame], first[frame + 1]):
            paths.posteriors[entry] /= total
            paths.advantages[entry] -= gain / total
