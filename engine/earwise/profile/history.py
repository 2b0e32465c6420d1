"""A speaker's latest finals, which feed their cache model and the proposer's prompt."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from earwise.whisper.languages import ENGLISH

MOST_WORDS = 5000
UNCERTAIN = "?"
ENROLMENT_PREFIX = "enrolment-"
LEAST_CONFIDENCE = 0.7
"""Under this, a word is doubtful."""
_MOST_UNCERTAIN_SHARE = 0.2


class HistoryEntry(NamedTuple):
    """One segment's words."""

    id: str
    text: str
    """With capitals and punctuation, or else empty."""
    spoken: str
    """With `UNCERTAIN` in the place of each word that is doubtful."""
    language: str = ENGLISH

    @property
    def is_reliable(self) -> bool:
        words = self.spoken.split()
        return words.count(UNCERTAIN) <= _MOST_UNCERTAIN_SHARE * len(words)

    @classmethod
    def of(
        cls, name: str, text: str, spoken: Iterable[str], confidences: Iterable[float]
    ) -> "HistoryEntry":
        pairs = zip(spoken, confidences, strict=True)
        words = (word if c >= LEAST_CONFIDENCE else UNCERTAIN for word, c in pairs)
        return cls(name, text, " ".join(words))


def source_of(segment_id: str) -> str:
    """The id of the segment's stream, file or enrolment. Two models may cut a file differently."""
    return segment_id if segment_id.startswith(ENROLMENT_PREFIX) else segment_id.partition("-")[0]


def latest(history: Sequence[HistoryEntry]) -> tuple[HistoryEntry, ...]:
    totals = accumulate(entry.spoken.count(" ") + 1 for entry in reversed(history))
    return tuple(history[len(history) - sum(total <= MOST_WORDS for total in totals) :])
