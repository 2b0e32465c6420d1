"""Where a proposal may have misspelt one of the speaker's terms.

The proposer does not know the terms, but it writes something that sounds like them. So runs of its
words are compared with the terms phone by phone. The first pass does search for them, so a term in
its lattice need not be as close.
"""

from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from earwise.base.steps import Steps
from earwise.decoding.biased_graph import BiasedGraph
from earwise.finals.proposal import Edit, Proposal
from earwise.language.phones import unmarked
from earwise.profile.terms import Term
from earwise.proposer.search import WhisperSearch
from earwise.text.formatting import split_marks
from earwise.text.spoken import read_aloud, usual_words

_LONGEST_RUN = 6
_LEAST_SIMILARITY = 0.6
_IN_LATTICE_BONUS = 0.3
_PLACES_PER_TERM = 3


def find_soundalikes(
    written: Sequence[str], graph: BiasedGraph, lattice_words: Collection[str], most: int
) -> list[Edit]:
    """Return edits that each put a term in, the likeliest first. They are not scored yet.

    `lattice_words` has the spoken words of the first-pass lattice.
    """
    if not written or not graph.terms:
        return []
    phones = [_phones(word, graph) for word in written]
    runs = [
        (first, end)
        for first in range(len(written))
        for end in range(first + 1, min(first + _LONGEST_RUN, len(written)) + 1)
    ]
    run_phones = [b"".join(phones[first:end]) for first, end in runs]
    similarity = cdist(run_phones, graph.term_phones, scorer=Levenshtein.normalized_similarity)
    in_lattice = np.array([term.spoken in lattice_words for term in graph.phone_owners])
    similarity += _IN_LATTICE_BONUS * in_lattice
    rows, columns = np.nonzero(similarity >= _LEAST_SIMILARITY)
    # Short words are alike by chance.
    lengths = np.array([len(graph.term_phones[column]) for column in columns])
    order = np.argsort((0.5 - similarity[rows, columns]) * np.sqrt(lengths), kind="stable")

    edits: dict[tuple[int, int, str], Edit] = {}
    for row, column in zip(rows[order], columns[order], strict=True):
        (first, end), term = runs[row], graph.phone_owners[column]
        overlapping = sum(a < end and first < b and s == term.spoken for a, b, s in edits)
        if overlapping < _PLACES_PER_TERM:
            text = _in_place_of(written[first:end], term)
            edit = Edit(first, end, (text,), 0.0, term, term.spoken in lattice_words)
            edits.setdefault((first, end, term.spoken), edit)
        if len(edits) == most:
            break
    return list(edits.values())


def score_soundalikes(
    search: WhisperSearch, proposal: Proposal, edits: Sequence[Edit]
) -> Steps[list[Edit]]:
    """Score each edit by the spelling that the proposer finds likeliest: its own, or a hint's."""
    texts = []
    for edit in edits:
        opening, _, closing = split_marks(edit.written[0])
        hints = edit.term.entry.sounds_like if edit.term else ()
        spellings = (edit.written[0], *(opening + hint + closing for hint in hints))
        texts.append([proposal.edited(edit._replace(written=(text,))) for text in spellings])
    diffs = dict((yield from search.score_texts(list(chain(*texts)))))
    best = (max(diffs[text] for text in some) for some in texts)
    return [edit._replace(logprob_diff=diff) for edit, diff in zip(edits, best, strict=True)]


def _phones(written: str, graph: BiasedGraph) -> bytes:
    words = usual_words(read_aloud(written))
    return b"".join(bytes(unmarked(way)) for word in words for way in graph.pronounce(word)[:1])


def _in_place_of(words: Sequence[str], term: Term) -> str:
    """The term takes over the punctuation. Listing `apple` does not take the capital off Apple."""
    opening, core, closing = split_marks(" ".join(words))
    if term.entry.text.islower() and core.lower() == term.entry.text:
        return opening + core + closing
    return opening + term.entry.text + ("" if term.entry.text.endswith(closing) else closing)
