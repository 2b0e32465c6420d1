"""The linear map after the trained network, under which a plain cosine compares voices well."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from earwise.training.augmentation import narrow_band
from earwise.training.embedding.crops import NO_SPEAKER, Crops
from earwise.training.embedding.network import Network

_MOST_BATCHES, _MOST_PAIRS = 60, 1000
_FLOOR = 0.05
_BANDWIDTH_WEIGHT = 2.0


@torch.no_grad()
def whitening(network: Network, crops: Crops, speakers: NDArray[np.int64], steps: int) -> Tensor:
    """Even out the directions, and then shrink those in which a telephone moves a voice.

    Without the first, a few directions such as sex and age would outweigh all that parts like
    voices. Without the second, a speaker at 8 kHz would need a threshold of their own.
    """
    network.eval()
    found = []
    for step in range(steps, steps + min(steps, _MOST_BATCHES)):
        banks, _, classes = map(torch.from_numpy, crops.batch(step, speakers))
        found.append(network.forward(banks)[0][classes != NO_SPEAKER])
    identity = torch.eye(found[0].shape[1])
    evening = _inverse_root(_scatter(torch.cat(found)) + _FLOOR * identity)

    files = np.random.default_rng(0).permutation(len(speakers))[:_MOST_PAIRS]
    wide, narrow = (
        functional.normalize(network.embed(channel(crops.whole(f)) for f in files) @ evening)
        for channel in (np.asarray, narrow_band)
    )
    return evening @ _inverse_root(identity + _BANDWIDTH_WEIGHT * _scatter(narrow - wide))


def _scatter(rows: Tensor) -> Tensor:
    """For unit vectors in all directions alike, this is the identity."""
    return rows.T @ rows * (rows.shape[1] / len(rows))


def _inverse_root(matrix: Tensor) -> Tensor:
    variances, axes = torch.linalg.eigh(matrix)
    root: Tensor = axes * variances.rsqrt()
    return root
