"""MMI and MPE for the network (Gales & Young, 4.1), as gradients at its outputs.

The network changes too fast for lattices to be reused, so the phone graph is searched afresh for
each crop. The numerator lets every label shift by a few frames: encoder frames are imprecise in
time, and a network that need not predict exact boundaries has more capacity for telling phones
apart.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from earwise.base.units import Doubles, Floats, Ints, Tying
from earwise.language.phones import PHONES
from earwise.search.alignment import UNKNOWN
from earwise.training.hmm import estimate_transitions
from earwise.training.phone_lattices import PhoneGraph, PhoneLattice
from earwise.training.recipe import SequenceConfig

_LEAST_SCORE = -30.0


class Gradients(NamedTuple):
    """Both are (frames, states), and zero in frames that have no label."""

    targets: Floats
    """The numerator's posteriors."""
    gradients: Floats
    """The criterion's gradient with respect to each scaled score."""


@dataclass(frozen=True, eq=False)
class SequenceCriterion:
    config: SequenceConfig
    graph: PhoneGraph
    log_priors: Floats
    phones: Ints
    """Each state's phone."""

    @classmethod
    def of(cls, config: SequenceConfig, tying: Tying, contexts: Ints) -> Self:
        transitions, priors = estimate_transitions(tying, contexts)
        graph = PhoneGraph.of(tying, contexts, config.transition_weight * transitions)
        phones = np.zeros(len(priors), np.int32)
        phones[graph.states] = graph.phones
        return cls(config, graph, np.log(priors), phones)

    def differentiate(self, logits: Floats, contexts: Ints) -> Gradients:
        """Take the network's outputs for a run of frames, and their labels."""
        config, graph = self.config, self.graph
        scores = np.float32(config.acoustic_scale) * (
            logits - np.float32(config.prior_weight) * self.log_priors
        )
        scores -= scores.max(axis=1, keepdims=True)
        targets = np.zeros_like(scores)
        for run in _labelled_runs(contexts):
            numerator = self._numerator(contexts[run])
            paths = numerator.paths(graph, self._likelihoods(numerator, scores[run]))
            targets[run] = self._by_state(numerator, paths.posteriors)

        # Each state's accuracy is the numerator's posterior of its phone.
        right = (targets @ np.eye(len(PHONES), dtype=np.float32)[self.phones])[:, self.phones]
        scores -= np.float32(config.boost) * right
        lattice = PhoneLattice.search(graph, scores)
        gains = right[lattice.frames, graph.states[lattice.nodes]].astype(np.float64)
        paths = lattice.paths(graph, self._likelihoods(lattice, scores), gains)
        if config.criterion == "mmi":
            gradients = targets - self._by_state(lattice, paths.posteriors)
        else:
            gradients = self._by_state(lattice, paths.posteriors * paths.advantages)
        return Gradients(targets, gradients * (contexts != UNKNOWN)[:, None])

    def _numerator(self, contexts: Ints) -> PhoneLattice:
        """Each frame may have the label of any frame near it."""
        reach = self.config.slack_frames
        nodes = np.pad(np.searchsorted(self.graph.contexts, contexts), reach, "edge")
        nearby = np.sort(np.lib.stride_tricks.sliding_window_view(nodes, 2 * reach + 1))
        is_new = np.diff(nearby, prepend=-1) > 0
        first = np.append(0, is_new.sum(axis=1).cumsum())
        return PhoneLattice(first.astype(np.int32), nearby[is_new].astype(np.int32))

    def _likelihoods(self, lattice: PhoneLattice, scores: Floats) -> Doubles:
        own = scores[lattice.frames, self.graph.states[lattice.nodes]]
        return np.asarray(np.exp(np.maximum(own, _LEAST_SCORE), dtype=np.float64))

    def _by_state(self, lattice: PhoneLattice, values: Doubles) -> Floats:
        totals = np.zeros((len(lattice.first) - 1, len(self.phones)), np.float32)
        np.add.at(totals, (lattice.frames, self.graph.states[lattice.nodes]), values.astype("f4"))
        return totals


def _labelled_runs(contexts: Ints) -> list[slice]:
    edges = np.flatnonzero(np.diff(contexts != UNKNOWN, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]
