"""Merging of alike frames between the encoder's layers (after Bolya et al., "Token merging").

A pause or a long vowel is the same frame many times over. One frame can stand for them all, if
attention counts it for as many.
"""

import numpy as np
from numpy.typing import NDArray

from earwise.base.units import Floats


def merge_alike(frames: Floats, sizes: Floats, count: int) -> tuple[Floats, Floats]:
    """Replace the `count` closest pairs of neighbours by their means.

    `sizes` says how many frames each stands for, before and after.
    """
    firsts = closest_pairs(frames, sizes, count)
    seconds, places = firsts + 1, firsts - np.arange(len(firsts))
    merged, merged_sizes = np.delete(frames, seconds, axis=0), np.delete(sizes, seconds)
    merged_sizes[places] += sizes[seconds]
    shares = sizes[seconds] / merged_sizes[places]
    merged[places] += shares[:, None] * (frames[seconds] - frames[firsts])
    return merged, merged_sizes


def closest_pairs(frames: Floats, sizes: Floats, count: int) -> NDArray[np.intp]:
    """The first frame of each pair, in ascending order. No two pairs overlap."""
    evens, odds = slice(0, len(frames) - 1, 2), slice(1, None, 2)
    # A few frames are far longer than the rest, and the next layer sees only their direction.
    lengths = np.sqrt(np.einsum("ij,ij->i", frames, frames))
    cosines = np.einsum("ij,ij->i", frames[evens], frames[odds]) / (lengths[evens] * lengths[odds])
    losses = (1 - cosines) * np.sqrt(sizes[evens] * sizes[odds] / (sizes[evens] + sizes[odds]))
    return 2 * np.sort(np.argsort(losses, kind="stable")[:count])
