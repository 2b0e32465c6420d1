"""The caller's choices of written form."""

from dataclasses import dataclass
from enum import Enum, auto


@dataclass(frozen=True)
class Style:
    """How a final's `text` is written."""

    punctuate: bool = True
    capitalize: bool = True
    digits: bool = True


class Dictation(Enum):
    OFF = auto()
    ON = auto()
    """Spoken marks are written, and no others."""
    PUNCTUATED = auto()
    """The recogniser also adds marks of its own, where none is spoken."""
