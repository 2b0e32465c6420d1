"""Word confidences, from a logistic regression on a few features of each word.

Lattice posteriors alone are overconfident, because a lattice lacks most of the words that could
have been said. The weights are fitted by `benchmarks/calibration.py` and saved with the model.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from earwise.base.units import Doubles, Floats
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.search.alignment import Alignment
from earwise.search.triphone_graph import NO_WORD

WordFeatures = dict[str, Doubles]
"""Each feature has one value for each word. The names are keys in a model's settings."""

# For a model that was never calibrated.
_DEFAULT_WEIGHTS = {"bias": 1.0, "posterior": 0.4, "shortfall": -1.5}
_PROBABILITY_FLOOR = 1e-3
_NEWTON_STEPS = 15


def word_features(
    sentence: Sentence,
    alignment: Alignment,
    shortfalls: Floats,
    first_lattice: WordLattice,
    final_lattice: WordLattice,
) -> WordFeatures:
    """`shortfalls` says by how much the best state of all beat each frame's aligned state."""
    spoken, in_word = [word.spoken for word in sentence], alignment.words != NO_WORD
    frames = np.bincount(alignment.words[in_word])
    features = {
        "posterior": _log_odds(final_lattice.posteriors(spoken)),
        "shortfall": np.bincount(alignment.words[in_word], shortfalls[in_word]) / frames,
    }
    if final_lattice is not first_lattice:
        features["live_posterior"] = _log_odds(first_lattice.posteriors(spoken))
        features["proposer"] = _log_odds(np.exp([word.logprob for word in sentence]).tolist())
    for name, values in list(features.items()):
        padded = np.pad(values, 1, "edge")
        features[f"{name}_beside"] = (padded[:-2] + padded[2:]) / 2
        features[f"{name}_overall"] = np.full(len(values), values.mean())
    phones = np.array([len(word.phones) for word in sentence])
    return features | {
        "bias": np.ones(len(frames)),
        "phones": np.log(phones),
        "frames": np.log(frames),
    }


def confidences(features: WordFeatures, weights: Mapping[str, float]) -> Doubles:
    weights = weights or _DEFAULT_WEIGHTS
    log_odds = sum(weight * features[name] for name, weight in weights.items())
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))


def fit_calibration(features: WordFeatures, right: Sequence[bool]) -> dict[str, float]:
    """The most probable weights under a unit Gaussian prior, by Newton's method."""
    values, weights = np.column_stack(list(features.values())), np.zeros(len(features))
    for _ in range(_NEWTON_STEPS):
        predicted = confidences(features, dict(zip(features, weights, strict=True)))
        curvature = values.T * (predicted * (1 - predicted)) @ values + np.eye(len(features))
        weights += np.linalg.solve(curvature, values.T @ (np.array(right) - predicted) - weights)
    return dict(zip(features, weights.tolist(), strict=True))


def _log_odds(probabilities: Sequence[float]) -> Doubles:
    clipped = np.clip(probabilities, _PROBABILITY_FLOOR, 1 - _PROBABILITY_FLOOR)
    return np.asarray(np.log(clipped / (1 - clipped)))
