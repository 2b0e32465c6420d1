"""How an evaluation adapts. Apart from the rest, so that the command line need not load numba."""

from enum import StrEnum


class Adaptation(StrEnum):
    """What an evaluation learns from: nothing, its own results, or the true text."""

    NONE = "none"
    UNSUPERVISED = "unsupervised"
    CORRECTED = "corrected"
