"""Pulls a tuned adapter back towards the one that it started from."""

import numpy as np

from earwise.base.cache import Arrays


def interpolate(old: Arrays, new: Arrays, share: float) -> Arrays:
    """The adapter of the same rank that is closest to `share` of `new` and the rest of `old`.

    What is mixed is the change to each weight matrix, and not its two factors.
    """
    mixed = {}
    for down in (name for name in new if name.endswith(".down")):
        up, rank = down.removesuffix("down") + "up", new[down].shape[2]
        basis, triangle = np.linalg.qr(np.concatenate([old[down], new[down]], axis=2))
        ups = np.concatenate([(1 - share) * old[up], share * new[up]], axis=1)
        left, values, right = np.linalg.svd(triangle @ ups, full_matrices=False)
        mixed[down] = np.ascontiguousarray(basis @ left[:, :, :rank], np.float16)
        mixed[up] = np.ascontiguousarray(values[:, :rank, None] * right[:, :rank], np.float16)
    return mixed
