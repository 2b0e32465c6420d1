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
    """Whether this was not learnt, because it is not the profile's voice."""
    speaker: str | None = None
    """With `diarize` or `identify`: the id of the profile whose voice this is, or else a letter."""
    channel: int | None = None
    """With `multichannel`: the channel, from 0."""
    language: str = "en"
    """The code of the language that it was recognised as, even if its text is a translation."""


@dataclass(frozen=True)
class Partial:
    """The open segment's text so far. Empty text takes back an earlier partial."""

    id: str
    text: str
    end: Seconds
    channel: int | None = None


@dataclass(frozen=True)
class TuningReport:
    """The outcome of tuning the proposer on one speaker."""

    kept: bool
    """Whether the new adapter won on the speech that was held back, and is now in use."""
    reason: str
    tuned_seconds: Seconds = 0.0
    """The speech that was tuned on for the first time."""
    held_back_seconds: Seconds = 0.0
    held_back_words: int = 0
    errors_before: int = 0
    """The proposer's word errors on the held-back speech, against its best known text."""
    errors_after: int = 0
    cpu_seconds: Seconds = 0.0
