"""What a speaker has said lately. It feeds their cache model, and the proposer's prompt."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

MOST_WORDS = 5000
DOUBTED = "?"
_LEAST_TRUST = 0.3


class HistoryEntry(NamedTuple):
    """One segment's words."""

    id: str
    text: str
    """With capitals and punctuation, or else empty."""
    spoken: str
    """With `DOUBTED` in the place of each word that is probably wrong."""

    @classmethod
    def of(
        cls, name: str, text: str, spoken: Iterable[str], trust: Iterable[float]
    ) -> "HistoryEntry":
        pairs = zip(spoken, trust, strict=True)
        return cls(name, text, " ".join(w if t >= _LEAST_TRUST else DOUBTED for w, t in pairs))


def latest(history: Sequence[HistoryEntry]) -> tuple[HistoryEntry, ...]:
    totals = accumulate(history_entry.spoken.count(" ") + 1 for history_entry in reversed(history))
    return tuple(history[len(history) - sum(total <= MOST_WORDS for total in totals) :])
