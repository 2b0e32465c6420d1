"""Maximum likelihood estimation of Gaussian mixtures, grown by splitting."""

from functools import partial

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.statistics import Statistics
from earwise.base.units import Doubles, Floats, Ints
from earwise.base.workers import Workers

_FRAMES_PER_JOB = 100_000
_FRAMES_PER_GAUSSIAN = 60
_PRIOR_FRAMES = 2.0
VARIANCE_FLOOR = 0.02  # of the variance of all frames
_STEPS_PER_SPLIT = 3
_SIZE_EXPONENT = 0.35
_SPLIT_STEP = 0.2  # standard deviations


def unit_mixtures(states: int, dimension: int) -> Mixtures:
    """One standard normal for each state."""
    means = np.zeros((states, dimension), np.float32)
    return Mixtures(np.arange(states + 1, dtype=np.int32), np.ones(states, "f4"), means, means + 1)


def grow_mixtures(
    frames: Floats, states: Ints, count: int, gaussians: int, workers: Workers
) -> Mixtures:
    """Fit `count` states, doubling their Gaussians up to about `gaussians` in all."""
    state_frames = np.bincount(states[states >= 0], minlength=count).astype(np.float64)
    mixtures, size = unit_mixtures(count, frames.shape[1]), count
    mixtures = reestimate(mixtures, gather(mixtures, frames, states, workers)[0])
    while size < gaussians:
        size = min(2 * size, gaussians)
        mixtures = split(mixtures, state_frames, size)
        for _ in range(_STEPS_PER_SPLIT * (1 + (size == gaussians))):
            mixtures = reestimate(mixtures, gather(mixtures, frames, states, workers)[0])
    return mixtures


def gather(
    mixtures: Mixtures, frames: Floats, states: Ints, workers: Workers
) -> tuple[Statistics, float]:
    """Return the statistics of labelled frames, and their mean log likelihood."""
    starts = range(0, len(frames), _FRAMES_PER_JOB)
    parts = [(frames[s : s + _FRAMES_PER_JOB], states[s : s + _FRAMES_PER_JOB]) for s in starts]
    total, log_likelihood = mixtures.no_statistics(), 0.0
    for statistics, score in workers.spread(partial(_accumulate, mixtures), parts, "statistics"):
        total.add(statistics)
        log_likelihood += score
    return total, log_likelihood / total.counts.sum()


def _accumulate(mixtures: Mixtures, part: tuple[Floats, Ints]) -> tuple[Statistics, float]:
    frames, states = part
    statistics, weights = mixtures.no_statistics(), np.ones(len(states), np.float32)
    return statistics, mixtures.accumulate(frames, states, weights, statistics)


def reestimate(mixtures: Mixtures, statistics: Statistics) -> Mixtures:
    """One M step. A weak prior keeps a Gaussian with few frames near its state as a whole."""
    counts = statistics.counts[:, None]
    owners = mixtures.owners

    def by_state(values: Doubles) -> Doubles:
        return np.asarray(np.add.reduceat(values, mixtures.first[:-1])[owners])

    def moment(sums: Doubles) -> Doubles:
        overall = sums.sum(axis=0) / counts.sum()
        of_state = (by_state(sums) + _PRIOR_FRAMES * overall) / (by_state(counts) + _PRIOR_FRAMES)
        return np.asarray((sums + _PRIOR_FRAMES * of_state) / (counts + _PRIOR_FRAMES))

    means = moment(statistics.sums)
    overall_mean = statistics.sums.sum(axis=0) / counts.sum()
    overall_variance = statistics.squares.sum(axis=0) / counts.sum() - overall_mean**2
    variances = np.maximum(moment(statistics.squares) - means**2, VARIANCE_FLOOR * overall_variance)
    weights = (statistics.counts + 1) / by_state(statistics.counts + 1)
    return Mixtures(
        mixtures.first, weights.astype("f4"), means.astype("f4"), variances.astype("f4")
    )


def split(mixtures: Mixtures, state_frames: Doubles, total: int) -> Mixtures:
    """Split the heaviest Gaussians until there are about `total`. Common states get more."""
    shares = (state_frames + 1) ** _SIZE_EXPONENT
    sizes = np.minimum(
        np.round(total * shares / shares.sum()), state_frames // _FRAMES_PER_GAUSSIAN
    )
    rng = np.random.default_rng(total)
    first, gaussians = [0], []
    for state, size in enumerate(sizes):
        span = slice(*mixtures.first[state : state + 2])
        mixture = list(
            zip(mixtures.weights[span], mixtures.means[span], mixtures.variances[span], strict=True)
        )
        while len(mixture) < size:
            mixture.sort(key=lambda gaussian: gaussian[0])
            weight, mean, variance = mixture.pop()
            step = _SPLIT_STEP * np.sqrt(variance) * rng.choice([-1, 1], len(mean))
            mixture += [(weight / 2, mean - step, variance), (weight / 2, mean + step, variance)]
        gaussians += mixture
        first.append(len(gaussians))
    weights, means, variances = (np.array(c, np.float32) for c in zip(*gaussians, strict=True))
    return Mixtures(np.array(first, np.int32), weights, means, variances)
