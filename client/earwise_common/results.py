"""What recognition gives a caller. Times are seconds on the clock of the caller's audio."""

from dataclasses import dataclass

Seconds = float


@dataclass(frozen=True)
class Word:
    word: str
    start: Seconds
    end: Seconds
    confidence: float


@dataclass(frozen=True)
class Alternative:
    text: str
    spoken: str
    confidence: float


@dataclass(frozen=True)
class Segment:
    id: str
    text: str
    spoken: str
    start: Seconds
    end: Seconds
    confidence: float
    words: tuple[Word, ...]
    alternatives: tuple[Alternative, ...] = ()
    """The N best texts, if asked for. The first is the segment's own."""
    degraded: bool = False
    """Whether these are the first pass's words, because the second pass failed or was late."""
    phrase: str | None = None
    """Which of the caller's phrases this is. If it is none of them, it has no words."""
    other_voice: bool = False
    """Whether this was not learnt, because it is clearly not the profile's voice."""


@dataclass(frozen=True)
class Partial:
    """The open segment's text so far. Empty text takes back an earlier partial."""

    id: str
    text: str
    end: Seconds
