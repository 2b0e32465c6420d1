"""Linear discriminant analysis, with HMM states as the classes (Gales & Young, 3.3).

Given a window of static cepstra, it learns dynamic features in place of fixed deltas (Yu, 6.3.2).
"""

from collections.abc import Sequence

import numpy as np

from earwise.base.units import Floats, Ints
from earwise.features.projection import Layer, Projection, Splicer
from earwise.training.semitied import class_covariances, estimate_rows

_RIDGE = 1e-5
_MOST_CANDIDATES = 2  # HLDA chooses among this many times the directions that it keeps


def estimate_lda(
    sessions: Sequence[tuple[Floats, Ints]], offsets: Sequence[int], dimension: int
) -> Layer:
    """Find the best `dimension` directions among the frames at `offsets` of labelled sessions."""
    splice = np.array(offsets, np.int32)
    width = sessions[0][0].shape[1]
    scatter = _Scatter(max(classes.max() for _, classes in sessions) + 1, width * len(splice))
    for frames, classes in sessions:
        _, spliced = Splicer(splice, width).push(frames)
        scatter.add(spliced, classes[: len(spliced)])
    return scatter.discriminants(splice, dimension)


def estimate_hlda(
    sessions: Sequence[tuple[Floats, Ints]], offsets: Sequence[int], dimension: int
) -> Layer:
    """Like LDA, from which it starts, but each class may have variances of its own."""
    lda = estimate_lda(
        sessions,
        offsets,
        min(sessions[0][0].shape[1] * len(offsets), _MOST_CANDIDATES * dimension),
    )
    frames = np.concatenate(
        [Projection([lda]).apply(matrix) for matrix, _ in sessions], dtype=np.float32
    )
    classes = np.concatenate([labels for _, labels in sessions])
    counts, covariances = class_covariances(frames, classes, int(classes.max()) + 1)
    overall = class_covariances(frames, np.minimum(classes, 0), 1)[1][0]
    rotation = estimate_rows(counts, covariances, dimension, overall)[:dimension].T.astype(
        np.float32
    )
    return Layer(lda.offsets, lda.weights @ rotation, lda.bias @ rotation)


class _Scatter:
    """The statistics that LDA needs: each class's count and sum, and the total scatter."""

    def __init__(self, classes: int, dimension: int) -> None:
        self._counts = np.zeros(classes)
        self._sums = np.zeros((classes, dimension))
        self._products = np.zeros((dimension, dimension))

    def add(self, frames: Floats, classes: Ints) -> None:
        """Frames with a negative class are left out."""
        order = np.argsort(classes)[np.count_nonzero(classes < 0) :]
        if len(order):
            frames = frames[order]
            present, starts, counts = np.unique(classes[order], True, return_counts=True)
            self._counts[present] += counts
            self._sums[present] += np.add.reduceat(frames, starts)
            self._products += frames.T @ frames

    def discriminants(self, offsets: Ints, dimension: int) -> Layer:
        """Return the map to centred features with unit covariance within a class, best first."""
        frames = self._counts.sum()
        mean = self._sums.sum(axis=0) / frames
        class_means = self._sums / np.maximum(self._counts, 1)[:, None]
        explained = self._sums.T @ class_means / frames
        within = self._products / frames - explained
        within += _RIDGE * np.diag(np.diag(within) + _RIDGE)
        whitening = np.linalg.inv(np.linalg.cholesky(within)).T
        between = whitening.T @ (explained - np.outer(mean, mean)) @ whitening
        weights = whitening @ np.linalg.eigh(between)[1][:, ::-1][:, :dimension]
        return Layer(offsets, weights.astype(np.float32), (-mean @ weights).astype(np.float32))
