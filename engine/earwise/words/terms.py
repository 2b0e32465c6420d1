"""A speaker's own words, as plain values that can be stored and can cross processes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import ConfigDict

from earwise.language.phones import Pronunciation

MOST_LISTED, MOST_LEARNT, MOST_BOOSTED = 5000, 500, 200
LONGEST_TEXT = 100
MOST_SOUNDS_LIKE = 4

_LONE_LOGPROB = -6.5
_DILUTION = 0.4


@dataclass(frozen=True)
class Entry:
    """A word or a short phrase, as its user gave it."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    text: str
    sounds_like: tuple[str, ...] = ()


@dataclass(frozen=True)
class Term:
    """An entry that can be searched for. However many words it has, it is recognised as one."""

    entry: Entry
    spoken: str
    pronunciations: tuple[Pronunciation, ...]
    logprob: float = _LONE_LOGPROB
    """As a unigram of the language model."""


@dataclass(frozen=True)
class Unused:
    text: str
    reason: str


@dataclass(frozen=True)
class Words:
    """One speaker's terms."""

    listed: tuple[Term, ...] = ()
    learnt: tuple[tuple[str, Term], ...] = ()
    """Each with the id of the correction or enrolment that taught it, the oldest first."""

    def terms(self) -> tuple[Term, ...]:
        return weighted([*self.listed, *(term for _, term in self.learnt)])

    def taught(self, lesson_id: str, terms: Sequence[Term]) -> "Words":
        """A segment that is corrected again takes back what it taught before."""
        texts = {term.entry.text for term in terms}
        kept = [(by, t) for by, t in self.learnt if by != lesson_id and t.entry.text not in texts]
        learnt = (*kept, *((lesson_id, term) for term in terms))
        return replace(self, learnt=learnt[-MOST_LEARNT:])


def weighted(terms: Sequence[Term]) -> tuple[Term, ...]:
    """The longer a list, the less likely is each of its words, though not in proportion."""
    logprob = _LONE_LOGPROB - _DILUTION * math.log(len(terms) or 1)
    return tuple(replace(term, logprob=logprob) for term in terms)
