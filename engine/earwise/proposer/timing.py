"""Where each token was said, by dynamic time warping on the decoder's cross-attention."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from earwise.base.units import Floats, Ints, to_samples
from earwise.proposer.encoder import mel_rows
from earwise.whisper.config import Head
from earwise.whisper.mel import MEL_OVERLAP

FRAME_SAMPLES = to_samples(0.02)
_LEAD_FRAMES = 2  # by which attention moves on before the HMMs do


class Timing(NamedTuple):
    bounds: Ints
    """Each token's first frame, and then the number of frames."""
    peaks: Ints
    """The frame that each attends to most, among its own."""


def time_tokens(
    queries: Sequence[Floats], audio: Mapping[str, Floats], heads: Sequence[Head], samples: int
) -> Timing:
    """`audio` must have been encoded with no frames merged."""
    own, frames = (mel_rows(samples) - MEL_OVERLAP) // 2, max(samples // FRAME_SAMPLES, 1)
    keys = np.stack([audio[f"audio_keys_{layer}"][head, -own:][:frames] for layer, head in heads])
    scores = np.stack(queries, axis=1) @ keys.transpose(0, 2, 1)
    attention = np.exp(scores - scores.max(axis=2, keepdims=True))
    attention /= attention.sum(axis=2, keepdims=True)
    # Some frames draw the attention of every token, and so say nothing of any.
    standard = (attention - attention.mean(axis=1, keepdims=True)) / (
        attention.std(axis=1, keepdims=True) + 1e-9
    )
    bounds, mean = warp(standard.mean(axis=0)), attention.mean(axis=0)
    peaks = [
        start + int(row[start:end].argmax()) if end > start else min(start, frames - 1)
        for row, (start, end) in zip(mean, pairwise(bounds.tolist()), strict=True)
    ]
    bounds[1:] = np.minimum(bounds[1:] + _LEAD_FRAMES, frames)
    return Timing(bounds, np.array(peaks, np.int32))


def warp(gains: Floats) -> Ints:
    """Divide the columns among the rows in order, for the greatest sum. A row may get none."""
    totals = np.pad(np.cumsum(gains, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    best, entries = totals[0], []
    for row in totals[1:]:
        entries.append(best - row)  # the worth of starting this row at each column
        best = np.maximum.accumulate(entries[-1]) + row
    bounds = [gains.shape[1]]
    for entry in reversed(entries):
        bounds.append(int(entry[: bounds[-1] + 1].argmax()))
    return np.array([0, *reversed(bounds)], np.int32)
