"""All the memory of one search, in fixed arrays of records."""

from typing import NamedTuple

import numpy as np

from earwise.base.units import Floats, Ints, Records
from earwise.language.phones import PHONES

NO_LINK = -1
FREE = -1
_HISTOGRAM_BINS = 256

_TOKEN = np.dtype(
    [
        *((name, "f4") for name in ("score", "merit", "look_ahead")),
        *((name, "i4") for name in ("node", "step", "history", "link", "word_start", "slot")),
    ]
)
_LINK = np.dtype(
    [
        *((name, "i4") for name in ("leaf", "start", "end", "history", "previous", "moved")),
        ("followers", "i8"),
        ("score", "f8"),
    ]
)
# A word together with the pause before it: from `origin`, where the word before it ended and left
# the language model in `history`. `gain` is its own part of the path's `score`.
WORD_END = np.dtype(
    [
        *((name, "i4") for name in ("leaf", "origin", "start", "end", "history", "first_phone")),
        ("followers", "i8"),
        *((name, "f8") for name in ("gain", "score")),
    ]
)
_STATUS = np.dtype(
    [
        *((name, "i8") for name in ("frame", "active", "pending", "best", "links", "ends")),
        ("first_history", "i8"),
        *((name, "f8") for name in ("offset", "cutoff", "width")),
    ]
)


class Workspace(NamedTuple):
    """Scores and merits are stored relative to `status.offset`."""

    status: Records
    active: Records
    pending: Records
    """The next frame's tokens."""
    slots: Ints
    """An open-addressed hash table into `pending`."""
    links: Records
    ends: Records
    """The log. The caller empties it."""
    histogram: Ints
    best_openings: Floats
    """By phone: this frame's best score of any state that begins a word."""

    @classmethod
    def allocate(cls, max_active: int) -> "Workspace":
        capacity = 1 << (4 * max_active).bit_length()
        return cls(
            np.zeros(1, _STATUS),
            np.zeros(capacity, _TOKEN),
            np.zeros(capacity, _TOKEN),
            np.full(2 * capacity, FREE, np.int32),
            np.zeros(2 * capacity, _LINK),
            np.zeros(capacity, WORD_END),
            np.zeros(_HISTOGRAM_BINS, np.int32),
            np.zeros(len(PHONES), np.float32),
        )
