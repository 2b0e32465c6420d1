"""MMI and MPE by extended Baum-Welch, with I-smoothing (Sim & Gales, III; Gales & Young, 4.1).

Each criterion gives every state in every frame a weight, for the numerator or the denominator. MMI
adds the labelled state, and subtracts each state by its posterior. MPE weights a state by how much
more accurate than average the paths through it are. A path's accuracy is its number of frames with
the right phone.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import AcousticModel
from earwise.acoustics.statistics import Statistics
from earwise.base.units import Doubles, Floats, Ints
from earwise.base.workers import Workers
from earwise.training.hmm import tied_states
from earwise.training.mixtures import gather
from earwise.training.phone_lattices import PhoneGraph, PhoneLattice
from earwise.training.recipe import DiscriminativeConfig
from earwise.training.superposition import maximise, own_moments

_FRAMES_PER_LATTICE, _LATTICES_PER_JOB = 1000, 100
_FRAMES_SCORED_AT_ONCE = 64
_LEAST_WEIGHT = 1e-3

logger = logging.getLogger(__name__)


class Chunk(NamedTuple):
    frames: Floats
    states: Ints
    """The labels. Frames with a negative label are ignored."""
    lattice: PhoneLattice


@dataclass(frozen=True)
class DiscriminativeStats:
    """The statistics that extended Baum-Welch needs."""

    numerator: Statistics
    denominator: Statistics
    right_frames: float
    """The expected number of frames with the right phone."""


def train_discriminatively(
    model: AcousticModel,
    frames: Floats,
    contexts: Ints,
    config: DiscriminativeConfig,
    workers: Workers,
) -> AcousticModel:
    """The lattices are generated once, and rescored in each round."""
    mixtures, states = model.mixtures, tied_states(model.tying, contexts)
    graph = PhoneGraph.of(model.tying, contexts, config.transition_weight * model.transitions)

    def chunk(start: int) -> Chunk:
        span = slice(start, start + _FRAMES_PER_LATTICE)
        pieces = np.array_split(frames[span], -(-len(states[span]) // _FRAMES_SCORED_AT_ONCE))
        scores = np.concatenate([model.mixtures.log_likelihoods(piece) for piece in pieces])
        lattice = PhoneLattice.search(graph, config.acoustic_scale * scores)
        return Chunk(frames[span], states[span], lattice)

    chunks = list(workers.map(chunk, range(0, len(frames), _FRAMES_PER_LATTICE), "lattices"))
    jobs = [chunks[s : s + _LATTICES_PER_JOB] for s in range(0, len(chunks), _LATTICES_PER_JOB)]
    for number in range(1, config.rounds + 1):
        numerator, denominator, right = mixtures.no_statistics(), mixtures.no_statistics(), 0.0
        for part in workers.spread(
            partial(accumulate_lattices, mixtures, graph, config), jobs, config.criterion
        ):
            numerator.add(part.numerator)
            denominator.add(part.denominator)
            right += part.right_frames
        logger.info(
            "Round %d begins with %.2f%% right phones", number, 100 * right / (states >= 0).sum()
        )
        labelled, _ = gather(mixtures, frames, states, workers)
        mixtures = update(mixtures, numerator, denominator, labelled, config)
    return replace(model, mixtures=mixtures)


def accumulate_lattices(
    mixtures: Mixtures,
    graph: PhoneGraph,
    config: DiscriminativeConfig,
    chunks: Sequence[Chunk],
) -> DiscriminativeStats:
    numerator, denominator, right = mixtures.no_statistics(), mixtures.no_statistics(), 0.0
    phones = np.zeros(mixtures.state_count, np.int32)
    phones[graph.states] = graph.phones
    for frames, labels, lattice in chunks:
        # Many triphones share a state, which is scored and weighted once for them all.
        places = lattice.frames
        keys = places * np.int32(mixtures.state_count) + graph.states[lattice.nodes]
        pairs, pair_of = np.unique(keys, return_inverse=True)
        times, states = (part.astype(np.int32) for part in np.divmod(pairs, mixtures.state_count))
        scores = config.acoustic_scale * mixtures.scores_at(frames, times, states)
        best = np.full(len(frames), -np.inf)
        np.maximum.at(best, times, scores)
        is_right = ((phones[states] == phones[labels[times]]) & (labels[times] >= 0)).astype(float)
        scores -= best[times] + config.boost * is_right
        paths = lattice.paths(graph, np.exp(np.maximum(scores, -60))[pair_of], is_right[pair_of])
        posteriors = np.bincount(pair_of, paths.posteriors)
        right += float(posteriors @ is_right)

        if config.criterion == "mpe":
            weights = np.bincount(pair_of, paths.posteriors * paths.advantages) * (
                labels[times] >= 0
            )
        else:
            is_label = states == labels[times]
            # Where the lattice lacks the label, the label is likelier to be wrong than the model.
            weights = (is_label - posteriors) * np.isin(times, times[is_label])
        for sign, statistics in ((1, numerator), (-1, denominator)):
            some = sign * weights > _LEAST_WEIGHT
            shares = (sign * weights[some]).astype(np.float32)
            mixtures.accumulate(frames, states[some], shares, statistics, times[some])
    return DiscriminativeStats(numerator, denominator, right)


def update(
    mixtures: Mixtures,
    numerator: Statistics,
    denominator: Statistics,
    labelled: Statistics,
    config: DiscriminativeConfig,
) -> Mixtures:
    """Maximum likelihood on the combined statistics (equations 20, 21 and 27 to 30)."""
    own, combined = own_moments(mixtures), mixtures.no_statistics()
    combined.add(numerator)
    combined.add(denominator, -1.0)
    # A Gaussian with almost no frames is smoothed towards its current parameters instead.
    combined.add(labelled, config.smoothing_frames / (labelled.counts + 1))
    combined.add(own, config.smoothing_frames / (labelled.counts + 1))
    damping = np.maximum(
        2 * _least_damping(mixtures, combined), config.damping * denominator.counts
    )
    combined.add(own, damping + _LEAST_WEIGHT)
    return maximise(mixtures, combined)


def _least_damping(mixtures: Mixtures, combined: Statistics) -> Doubles:
    """The least smoothing constant D that keeps all of a Gaussian's variances positive."""
    means, variances, counts = mixtures.means, mixtures.variances, combined.counts[:, None]
    sums = combined.sums - counts * means
    squares = combined.squares[:, : means.shape[1]] - 2 * means * sums - counts * means**2
    linear, constant = squares + counts * variances, counts * squares - sums**2
    roots = np.sqrt(np.maximum(linear**2 - 4 * variances * constant, 0)) - linear
    return np.asarray((roots / (2 * variances)).max(axis=1))
