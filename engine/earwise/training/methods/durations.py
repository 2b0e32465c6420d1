"""Minimum durations (Yu, 6.2), which keep the search from passing through a phone too fast.

The thesis grows a tree for the durations of triphones. Here the acoustic tree serves: each tied
state takes a low quantile of its phones' durations, and must last for its usual share of that.
"""

import numpy as np

from earwise.base.units import Ints, Tying
from earwise.language.phones import SILENCE
from earwise.search.alignment import UNKNOWN

_MOST_FRAMES = 4


def least_frames(tying: Tying, contexts: Ints, share: float) -> Ints:
    """Return each state's minimum duration. `share` of the training phones may be shorter."""
    length = tying.shape[-1]
    starts = np.flatnonzero(np.diff(contexts, prepend=UNKNOWN - 1))
    visits, frames = contexts[starts], np.diff(starts, append=len(contexts))
    visits, frames = visits[visits != UNKNOWN], frames[visits != UNKNOWN]
    phones = np.cumsum(visits % length == 0)
    wholes, states = np.bincount(phones, frames)[phones], tying.ravel()[visits]

    least = np.ones(tying.max() + 1, np.int32)
    order = np.argsort(states, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(states[order])) + 1):
        shortest = np.quantile(wholes[own], share, method="lower")
        least[states[own[0]]] = shortest * frames[own].sum() // wholes[own].sum()
    least[tying[:, :, SILENCE]] = 1
    return least.clip(1, _MOST_FRAMES)
