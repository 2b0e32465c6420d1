"""A speaker's own words, as plain values that can be stored and can cross processes."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from earwise.base.errors import OptionError
from earwise.language.phones import Pronunciation
from earwise.text.replacements import Replacement
from earwise.text.segmentation import plain_words
from earwise.text.tidying import tidy
from earwise_common.entries import Entry

MOST_LISTED, MOST_LEARNT, MOST_BOOSTED = 5000, 500, 200
LONGEST_TEXT = 100
MOST_SOUNDS_LIKE = 4
_MOST_REPLACEMENTS, _LONGEST_REPLACEMENT = 1000, 1000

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
    """A term with none counts only in other languages, where it is matched by its spelling."""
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
    replacements: tuple[Replacement, ...] = ()

    def terms(self) -> tuple[Term, ...]:
        learnt = (
            replace(
                term, guarded=any(len(p) < LEAST_DISTINCT_PHONES for p in term.pronunciations[:1])
            )
            for _, term in self.learnt
        )
        return weighted([*self.listed, *learnt])

    def with_learnt(self, update_id: str, terms: Sequence[Term]) -> "Words":
        """Add an update's terms. They replace those of an earlier correction of that segment."""
        texts = {term.entry.text for term in terms}
        kept = [(by, t) for by, t in self.learnt if by != update_id and t.entry.text not in texts]
        learnt = (*kept, *((update_id, term) for term in terms))
        return replace(self, learnt=learnt[-MOST_LEARNT:])


def pronounced(terms: Iterable[Term]) -> tuple[Term, ...]:
    return tuple(term for term in terms if term.pronunciations)


def as_replacements(pairs: Iterable[tuple[str, str]]) -> tuple[Replacement, ...]:
    """Check what a user gave. Line breaks stay in what is written, and other controls go."""
    found: dict[tuple[str, ...], Replacement] = {}
    for said, written in pairs:
        said, written = tidy(said), "\n".join(map(tidy, re.split("\r\n?|\n", written)))
        if not (words := tuple(plain_words(said))):
            raise OptionError(f"replacements: {said[:40]!r} has no word to replace")
        if len(said) > LONGEST_TEXT or len(written) > _LONGEST_REPLACEMENT:
            raise OptionError(
                f"replacements: {said[:40]!r} is too long; from takes {LONGEST_TEXT} characters, "
                f"and to {_LONGEST_REPLACEMENT}"
            )
        if found.setdefault(words, Replacement(said, written)).written != written:
            raise OptionError(f"replacements: {said!r} is given twice, with different texts")
    if len(found) > _MOST_REPLACEMENTS:
        raise OptionError(f"replacements: there are {len(found)}, and {_MOST_REPLACEMENTS} fit")
    return tuple(found.values())


def weighted(terms: Sequence[Term]) -> tuple[Term, ...]:
    """The longer a list, the less likely is each of its words, though not in proportion."""
    dilution = _DILUTION * math.log(len(pronounced(terms)) or 1)
    return tuple(
        replace(term, logprob=(_SHORT_LOGPROB if term.guarded else _LONE_LOGPROB) - dilution)
        for term in terms
    )
