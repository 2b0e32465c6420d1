"""How likely each word of a final is to be right: a logistic regression on a few clues.

Lattice posteriors alone are too sure, because a lattice lacks most of the words that could have
been said. The weights are fitted by `benchmarks/calibration.py` and saved with the model.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from earwise.base.units import Doubles, Floats
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD

WordFeatures = dict[str, Doubles]
"""By name, one value for each word."""

# For a model that was never calibrated.
_PLAIN_WEIGHTS = {"bias": 1.0, "posterior": 0.4, "shortfall": -1.5}
_SUREST = 1e-3
_NEWTON_STEPS = 15


def gather_clues(
    sentence: Sentence,
    alignment: Alignment,
    shortfalls: Floats,
    live: WordLattice,
    final: WordLattice,
) -> WordFeatures:
    """`shortfalls` says by how much the best state of all beat each frame's aligned state."""
    spoken, in_word = [said.spoken for said in sentence], alignment.words != NO_WORD
    frames = np.bincount(alignment.words[in_word])
    clues = {
        "posterior": _log_odds(final.posteriors(spoken)),
        "shortfall": np.bincount(alignment.words[in_word], shortfalls[in_word]) / frames,
    }
    if final is not live:
        clues["live_posterior"] = _log_odds(live.posteriors(spoken))
        clues["proposer"] = _log_odds(np.exp([said.logprob for said in sentence]).tolist())
    for name, values in list(clues.items()):
        padded = np.pad(values, 1, "edge")
        clues[f"{name}_beside"] = (padded[:-2] + padded[2:]) / 2
        clues[f"{name}_overall"] = np.full(len(values), values.mean())
    phones = np.array([len(said.phones) for said in sentence])
    return clues | {
        "bias": np.ones(len(frames)),
        "phones": np.log(phones),
        "frames": np.log(frames),
    }


def confidences(clues: WordFeatures, weights: Mapping[str, float]) -> Doubles:
    log_odds = sum(weight * clues[name] for name, weight in (weights or _PLAIN_WEIGHTS).items())
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


def fit_calibration(clues: WordFeatures, right: Sequence[bool]) -> dict[str, float]:
    """The most probable weights under a unit Gaussian prior, by Newton's method."""
    values, weights = np.column_stack(list(clues.values())), np.zeros(len(clues))
    for _ in range(_NEWTON_STEPS):
        chances = confidences(clues, dict(zip(clues, weights, strict=True)))
        curvature = values.T * (chances * (1 - chances)) @ values + np.eye(len(clues))
        weights += np.linalg.solve(curvature, values.T @ (np.array(right) - chances) - weights)
    return dict(zip(clues, weights.tolist(), strict=True))


def _log_odds(probabilities: Sequence[float]) -> Doubles:
    clipped = np.clip(probabilities, _SUREST, 1 - _SUREST)
    return np.asarray(np.log(clipped / (1 - clipped)))
