"""Where a proposal may have misspelt one of the speaker's terms.

The proposer does not know the terms, but it writes something that sounds like them. So runs of its
words are compared with the terms. The pronunciation of a rare word is only a guess from its
spelling, on both sides, so the comparison also goes by broad classes of phones and by letters.
"""

import re
from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.biased_graph import BiasedGraph
from earwise.finals.proposal import Edit, Proposal
from earwise.language.phones import PHONE_CLASSES, read_phones, unmarked
from earwise.profile.terms import Term
from earwise.proposer.search import WhisperSearch
from earwise.text.formatting import split_marks
from earwise.text.spoken import read_aloud, unaccented, usual_words

_LONGEST_RUN = 8
_LEAST_SIMILARITY = 0.75
_CHANCE_SIMILARITY = 0.35
_IN_LATTICE_BONUS = 0.25
_WHOLE_PROPOSAL_BONUS = 0.1
_MOST_DOUBT_ALLOWANCE = 0.3
_PLACES_PER_TERM = 2

_BROAD_CLASSES = [
    bytes(read_phones(names))
    for names in (
        *(PHONE_CLASSES[name] for name in ("vowel", "nasal", "weak fricative", "postalveolar")),
        *("B P", "D T", "G K", "S Z"),
    )
]
_TO_BROAD_CLASS = bytes.maketrans(
    b"".join(_BROAD_CLASSES), b"".join(phones[:1] * len(phones) for phones in _BROAD_CLASSES)
)


class Soundalike(NamedTuple):
    edit: Edit
    """It puts the term in, and is not scored yet."""
    term: Term
    closeness: float
    """The similarity beyond chance, times the square root of the term's number of phones."""
    is_clear: bool
    """Whether it is similar enough even if the proposer had no doubt about its own words."""


def find_soundalikes(
    proposal: Proposal, graph: BiasedGraph, lattice_words: Collection[str], most_terms: int
) -> Steps[list[Soundalike]]:
    """Return the best places of the closest terms, the closest term first.

    `lattice_words` has the spoken words of the first-pass lattice. The first pass does search for
    the terms, so one that it has need not be as similar.
    """
    written, terms = proposal.written, graph.terms
    if not written or not terms:
        return []
    runs = [
        slice(first, end)
        for first in range(len(written))
        for end in range(first + 1, min(first + _LONGEST_RUN, len(written)) + 1)
    ]
    in_lattice = np.array([term.spoken in lattice_words for term in terms])
    similarity = yield from _similarities(written, runs, graph)
    similarity += _IN_LATTICE_BONUS * in_lattice
    if (whole := slice(0, len(written))) in runs:
        similarity[runs.index(whole)] += _WHOLE_PROPOSAL_BONUS
    doubt = 1 - np.exp([sum(proposal.logprobs[run]) / 2 for run in runs])
    is_similar = similarity >= _LEAST_SIMILARITY - _MOST_DOUBT_ALLOWANCE * doubt[:, None]
    lengths = np.array([len(term.pronunciations[0]) for term in terms], np.float32)
    closeness = is_similar * (similarity - _CHANCE_SIMILARITY) * np.sqrt(lengths)

    found = []
    for column in np.argsort(-closeness.max(axis=0), kind="stable")[:most_terms]:
        term, scores = terms[column], closeness[:, column]
        for row in _best_places(runs, scores):
            run, is_clear = runs[row], bool(similarity[row, column] >= _LEAST_SIMILARITY)
            text = _in_place_of(written[run], term)
            edit = Edit(run.start, run.stop, (text,), 0.0, term, bool(in_lattice[column]))
            found.append(Soundalike(edit, term, float(scores[row]), is_clear))
    return sorted(found, key=lambda soundalike: -soundalike.closeness)[: 2 * most_terms]


def score_spellings(
    search: WhisperSearch, proposal: Proposal, edits: Sequence[Edit]
) -> Steps[list[Edit]]:
    """Score each edit by the spelling that the proposer finds likeliest: its own, or a hint's."""
    texts = [
        [proposal.edited(edit._replace(written=(text,))) for text in spellings(edit)]
        for edit in edits
    ]
    diffs = dict((yield from search.score_texts(list(chain(*texts)))))
    best = (max(diffs[text] for text in some) for some in texts)
    return [edit._replace(logprob_diff=diff) for edit, diff in zip(edits, best, strict=True)]


def spellings(edit: Edit) -> list[str]:
    """A term as the edit writes it, and then its hints with the same punctuation."""
    opening, _, closing = split_marks(edit.written[0])
    hints = edit.term.entry.sounds_like if edit.term else ()
    return [edit.written[0], *(opening + hint + closing for hint in hints)]


def _similarities(
    written: Sequence[str], runs: Sequence[slice], graph: BiasedGraph
) -> Steps[Floats]:
    """Return (runs, terms), from 0 to 1. Phones and letters stand in for each other."""
    phones, letters = [_phones(word, graph) for word in written], list(map(_letters, written))
    firsts = np.cumsum([0, *(len(term.pronunciations) for term in graph.terms[:-1])])

    def by_phones(classes: bytes | None) -> Floats:
        ours = [b"".join(phones[run]).translate(classes) for run in runs]
        theirs = [way.translate(classes) for way in graph.term_phones]
        return np.maximum.reduceat(_compare(ours, theirs), firsts, axis=1)

    broad = by_phones(_TO_BROAD_CLASS)
    yield
    exact = by_phones(None)
    yield
    spelt = _compare(
        [b"".join(letters[run]) for run in runs], [_letters(term.spoken) for term in graph.terms]
    )
    return np.asarray((broad + np.maximum(exact, spelt)) / 2)


def _compare(rows: Sequence[bytes], columns: Sequence[bytes]) -> Floats:
    return np.asarray(cdist(rows, columns, scorer=Levenshtein.normalized_similarity), np.float32)


def _best_places(runs: Sequence[slice], scores: Floats) -> list[int]:
    """A term may be said more than once, so only runs that overlap count against each other."""
    rows: list[int] = []
    for row in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)].tolist():
        run = runs[row]
        overlapping = sum(runs[r].start < run.stop and run.start < runs[r].stop for r in rows)
        if overlapping < _PLACES_PER_TERM:
            rows.append(row)
    return rows


def _phones(written: str, graph: BiasedGraph) -> bytes:
    words = usual_words(read_aloud(written))
    return b"".join(bytes(unmarked(way)) for word in words for way in graph.pronounce(word)[:1])


def _letters(text: str) -> bytes:
    return re.sub("[^a-z]", "", unaccented(text).lower()).encode()


def _in_place_of(words: Sequence[str], term: Term) -> str:
    """The term takes over the punctuation. Listing `apple` does not take the capital off Apple."""
    opening, core, closing = split_marks(" ".join(words))
    if term.entry.text.islower() and core.lower() == term.entry.text:
        return opening + core + closing
    return opening + term.entry.text + ("" if term.entry.text.endswith(closing) else closing)
