"""A speaker's own words, as plain values that can be stored and can cross processes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from earwise.language.phones import Pronunciation
from earwise_common.entries import Entry

MOST_LISTED, MOST_LEARNT, MOST_BOOSTED = 5000, 500, 200
LONGEST_TEXT = 100
MOST_SOUNDS_LIKE = 4

LEAST_DISTINCT_PHONES = 4
"""A word with fewer sounds like many others."""
NAME_LOGPROB = -10.0
"""A commoner word is not taken for a name. Joe is rarer, and Mark, May and Will are not."""

_LONE_LOGPROB = -6.5
_SHORT_LOGPROB = -9.0
_DILUTION = 0.4


@dataclass(frozen=True)
class Term:
    """An entry that can be searched for. However many words it has, it is recognised as one."""

    entry: Entry
    spoken: str
    pronunciations: tuple[Pronunciation, ...]
    logprob: float = _LONE_LOGPROB
    """As a unigram of the language model."""
    guarded: bool = False
    """Whether it is a short word that nobody listed, and so needs more evidence."""


@dataclass(frozen=True)
class Unused:
    text: str
    reason: str


@dataclass(frozen=True)
class Words:
    """One speaker's terms."""

    listed: tuple[Term, ...] = ()
    learnt: tuple[tuple[str, Term], ...] = ()
    """Each with the id of the correction or enrolment that added it, the oldest first."""

    def terms(self) -> tuple[Term, ...]:
        learnt = (
            replace(term, guarded=len(term.pronunciations[0]) < LEAST_DISTINCT_PHONES)
            for _, term in self.learnt
        )
        return weighted([*self.listed, *learnt])

    def with_learnt(self, update_id: str, terms: Sequence[Term]) -> "Words":
        """Add an update's terms. They replace those of an earlier correction of that segment."""
        texts = {term.entry.text for term in terms}
        kept = [(by, t) for by, t in self.learnt if by != update_id and t.entry.text not in texts]
        learnt = (*kept, *((update_id, term) for term in terms))
        return replace(self, learnt=learnt[-MOST_LEARNT:])


def weighted(terms: Sequence[Term]) -> tuple[Term, ...]:
    """The longer a list, the less likely is each of its words, though not in proportion."""
    dilution = _DILUTION * math.log(len(terms) or 1)
    return tuple(
        replace(term, logprob=(_SHORT_LOGPROB if term.guarded else _LONE_LOGPROB) - dilution)
        for term in terms
    )
