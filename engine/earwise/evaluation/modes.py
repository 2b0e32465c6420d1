"""How an evaluation adapts. This is separate so that the command line need not load numba."""

from enum import StrEnum


class Adaptation(StrEnum):
    """What an evaluation adapts on: nothing, its own hypotheses, or the reference text."""

    NONE = "none"
    UNSUPERVISED = "unsupervised"
    CORRECTED = "corrected"
