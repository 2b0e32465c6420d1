"""Agglomerative clustering by average linkage."""

from collections.abc import Iterator

import numpy as np

from earwise.base.units import Doubles


def merges(similarities: Doubles) -> Iterator[tuple[int, int]]:
    """Yield the cluster that stays and the one that joins it. Each goes by its first member."""
    table, sizes = similarities.copy(), np.ones(len(similarities))
    np.fill_diagonal(table, -np.inf)
    nearest = table.argmax(axis=1)
    for _ in range(len(table) - 1):
        best = int(table[np.arange(len(table)), nearest].argmax())
        kept, gone = pair = sorted((best, int(nearest[best])))
        yield kept, gone
        table[kept] = table[:, kept] = np.average(table[pair], axis=0, weights=sizes[pair])
        table[gone] = table[:, gone] = -np.inf
        sizes[kept] += sizes[gone]
        # A mean is never above both of its terms, so the other rows keep their nearest.
        stale = np.append(np.flatnonzero(np.isin(nearest, pair)), kept)
        nearest[stale] = table[stale].argmax(axis=1)
