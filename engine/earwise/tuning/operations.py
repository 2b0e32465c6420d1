"""A transformer's operations, each of which returns its value and its pullback.

A pullback maps the gradient of the loss with respect to the value to that of the inputs.
"""

from collections.abc import Callable

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.proposer.merging import closest_pairs
from earwise.whisper import HEAD_SIZE

Pullback = Callable[[Floats], Floats]
AttentionPullback = Callable[[Floats], Steps[tuple[Floats, Floats, Floats]]]

_EPSILON = 1e-5
_GELU_SLOPE, _GELU_CUBIC = 0.7978846, 0.044715
_SCORES_PER_STEP = 2_000_000


def layer_norm(rows: Floats, gain: Floats, shift: Floats) -> tuple[Floats, Pullback]:
    unit = rows - rows.mean(axis=1, keepdims=True)
    scales = (_dots(unit, unit) / rows.shape[1] + _EPSILON) ** -0.5
    unit *= scales

    def pullback(gradient: Floats) -> Floats:
        gradient = gradient * gain
        gradient -= gradient.mean(axis=1, keepdims=True)
        gradient -= unit * (_dots(gradient, unit) / rows.shape[1])
        gradient *= scales
        return gradient

    return unit * gain + shift, pullback


def gelu(rows: Floats) -> tuple[Floats, Pullback]:
    """Hendrycks and Gimpel's approximation by tanh, as NumPy has no error function."""
    gates = rows * rows
    gates *= _GELU_SLOPE * _GELU_CUBIC
    gates += _GELU_SLOPE
    gates *= rows
    np.tanh(gates, out=gates)
    gates *= 0.5
    gates += 0.5

    def pullback(gradient: Floats) -> Floats:
        slopes = rows * rows
        slopes *= 6 * _GELU_SLOPE * _GELU_CUBIC
        slopes += 2 * _GELU_SLOPE
        slopes *= rows
        slopes *= 1 - gates
        slopes += 1
        slopes *= gates
        slopes *= gradient
        return slopes

    return rows * gates, pullback


def attend(
    queries: Floats, keys: Floats, values: Floats, bias: Floats
) -> Steps[tuple[Floats, AttentionPullback]]:
    """All are (rows, width), and the queries are already scaled.

    The pullback computes the scores again, as those of a long segment would take 300 MB.
    """
    heads = [slice(first, first + HEAD_SIZE) for first in range(0, queries.shape[1], HEAD_SIZE)]
    heads_per_step = max(_SCORES_PER_STEP // (len(queries) * len(keys)), 1)

    def softmax(head: slice) -> Floats:
        scores = queries[:, head] @ keys[:, head].T
        scores += bias
        scores -= scores.max(axis=1, keepdims=True)
        np.exp(scores, out=scores)
        scores *= 1 / scores.sum(axis=1, keepdims=True)
        return scores

    mixed = np.empty(queries.shape, queries.dtype)
    for count, head in enumerate(heads, start=1):
        mixed[:, head] = softmax(head) @ values[:, head]
        if count % heads_per_step == 0:
            yield

    def pullback(gradient: Floats) -> Steps[tuple[Floats, Floats, Floats]]:
        of_queries, of_keys, of_values = map(np.empty_like, (queries, keys, values))
        for count, head in enumerate(heads, start=1):
            shares, own = softmax(head), gradient[:, head]
            of_values[:, head] = shares.T @ own
            of_scores = own @ values[:, head].T
            of_scores -= _dots(own, mixed[:, head])
            of_scores *= shares
            of_queries[:, head] = of_scores @ keys[:, head]
            of_keys[:, head] = of_scores.T @ queries[:, head]
            if count % heads_per_step == 0:
                yield
        return of_queries, of_keys, of_values

    return mixed, pullback


def merge_alike(frames: Floats, sizes: Floats, count: int) -> tuple[Floats, Floats, Pullback]:
    """`proposer.merging.merge_alike`. The choice of pairs has no gradient."""
    opens = np.ones(len(sizes), bool)
    opens[closest_pairs(frames, sizes, count) + 1] = False
    firsts, places = np.flatnonzero(opens), opens.cumsum() - 1
    totals = np.add.reduceat(sizes, firsts)
    shares = (sizes / totals[places])[:, None]
    weighted = frames * shares
    merged = weighted[firsts]
    merged[places[~opens]] += weighted[~opens]
    return merged, totals, lambda gradient: gradient[places] * shares


def cross_entropy(logits: Floats, targets: list[int]) -> tuple[Floats, Floats]:
    """Return each row's loss, and the gradient of that loss with respect to the row."""
    places = np.arange(len(targets)), targets
    shifted = logits - logits.max(axis=1, keepdims=True)
    gradient = np.exp(shifted)
    totals = gradient.sum(axis=1)
    gradient /= totals[:, None]
    gradient[places] -= 1
    return np.log(totals) - shifted[places], gradient


def _dots(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.vecdot(first, second))[:, None]
