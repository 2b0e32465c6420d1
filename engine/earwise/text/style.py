"""The caller's choices of written form."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Style:
    """How a final's `text` is written."""

    punctuate: bool = True
    capitalize: bool = True
    digits: bool = True
