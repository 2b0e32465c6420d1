"""Where the voice changes. Speech comes as a row of sums for each unit, such as a word."""

import numpy as np
from numpy.typing import NDArray

from earwise.base.units import Doubles, Seconds
from earwise.diarisation.scoring import directions

# A cost is in seconds of speech times the cosine that they gain by it.
_PIECE_COST = 0.2
_CHANGE_COST = 0.15
_CHANGE_COST_IN_PAUSE = 0.025
_PRIOR_WEIGHT = 0.01  # so that a word too faint to tell goes to whoever speaks most
_PAUSE: Seconds = 0.3
_SHORTEST_PIECE: Seconds = 0.4
_MOST_UNITS = 80

Labels = NDArray[np.int64]


def pieces(units: Doubles) -> list[int]:
    """Return the bounds of the stretches that each have one voice, without knowing the voices.

    The length of a sum is how well it fits its own direction, so this is the best partition under
    a von Mises-Fisher model, with a cost for each piece. It errs on the side of too many.
    """
    totals = np.pad(_evened(units).cumsum(axis=0), ((1, 0), (0, 0)))
    best, before = np.zeros(len(totals)), np.zeros(len(totals), int)
    for end in range(1, len(totals)):
        first = max(end - _MOST_UNITS, 0)
        sums = totals[end] - totals[first:end]
        costs = _PIECE_COST * np.where(sums[:, 0] < _SHORTEST_PIECE, 3, 1)
        values = best[first:end] + np.linalg.norm(sums[:, 1:], axis=1) - costs
        best[end], before[end] = values.max(), first + values.argmax()
    bounds = [len(units)]
    while bounds[-1]:
        bounds.append(int(before[bounds[-1]]))
    return bounds[::-1]


def resegment(units: Doubles, pauses: Doubles, voices: Doubles) -> Labels:
    """Give each unit one of the voices, by a Viterbi search. `pauses` lie between the units."""
    fits = _evened(units)[:, 1:] @ directions(voices).T
    costs = np.interp(pauses, (0, _PAUSE), (_CHANGE_COST, _CHANGE_COST_IN_PAUSE))
    scores, origins = fits[0] + _PRIOR_WEIGHT * np.log(voices[:, 0] + 1e-3), []
    for fit, cost in zip(fits[1:], costs, strict=True):
        changed = scores.max() - cost
        origins.append(np.where(scores >= changed, np.arange(len(scores)), scores.argmax()))
        scores = np.maximum(scores, changed) + fit
    path = [scores.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _evened(units: Doubles) -> Doubles:
    """Scaled so that a second of speech has a length of about 1."""
    scale = units[:, 0].sum() / (np.linalg.norm(units[:, 1:], axis=1).sum() + 1e-12)
    return np.column_stack([units[:, 0], scale * units[:, 1:]])
