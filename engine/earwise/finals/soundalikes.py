"""Where a proposal may have misspelt one of the speaker's terms.

The proposer does not know the terms, but it writes something that sounds like them. So runs of its
words are compared with the terms phone by phone. The live search does know them, and a term that is
in its lattice need not be as close.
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
_LEAST_LIKENESS = 0.6
_HEARD_BONUS = 0.3
_PLACES_PER_TERM = 3


def find_soundalikes(
    written: Sequence[str], biased_graph: BiasedGraph, heard: Collection[str], most: int
) -> list[Edit]:
    """Return edits that each put a term in, the likeliest first. Their leads are not known yet.

    `heard` has the spoken words of the live lattice.
    """
    if not written or not biased_graph.terms:
        return []
    sounds = [_sound(word, biased_graph) for word in written]
    runs = [
        (first, end)
        for first in range(len(written))
        for end in range(first + 1, min(first + _LONGEST_RUN, len(written)) + 1)
    ]
    run_sounds = [b"".join(sounds[first:end]) for first, end in runs]
    likeness = cdist(run_sounds, biased_graph.sounds, scorer=Levenshtein.normalized_similarity)
    likeness += _HEARD_BONUS * np.array([term.spoken in heard for term in biased_graph.owners])
    rows, columns = np.nonzero(likeness >= _LEAST_LIKENESS)
    # Short words are alike by chance.
    lengths = np.array([len(biased_graph.sounds[column]) for column in columns])
    order = np.argsort((0.5 - likeness[rows, columns]) * np.sqrt(lengths), kind="stable")

    edits: dict[tuple[int, int, str], Edit] = {}
    for row, column in zip(rows[order], columns[order], strict=True):
        (first, end), term = runs[row], biased_graph.owners[column]
        overlapping = sum(a < end and first < b and s == term.spoken for a, b, s in edits)
        if overlapping < _PLACES_PER_TERM:
            text = _in_place_of(written[first:end], term)
            edit = Edit(first, end, (text,), 0.0, term, term.spoken in heard)
            edits.setdefault((first, end, term.spoken), edit)
        if len(edits) == most:
            break
    return list(edits.values())


def rate_soundalikes(
    whisper_search: WhisperSearch, proposal: Proposal, edits: Sequence[Edit]
) -> Steps[list[Edit]]:
    """Give each edit the proposer's lead for its likeliest spelling: its own, or a hint's."""
    texts = []
    for edit in edits:
        opening, _, closing = split_marks(edit.written[0])
        hints = edit.term.entry.sounds_like if edit.term else ()
        spellings = (edit.written[0], *(opening + hint + closing for hint in hints))
        texts.append([proposal.edited(edit._replace(written=(text,))) for text in spellings])
    leads = dict((yield from whisper_search.rate(list(chain(*texts)))))
    best = (max(leads[text] for text in some) for some in texts)
    return [edit._replace(lead=lead) for edit, lead in zip(edits, best, strict=True)]


def _sound(written: str, biased_graph: BiasedGraph) -> bytes:
    words = usual_words(read_aloud(written))
    return b"".join(
        bytes(unmarked(way)) for word in words for way in biased_graph.pronounce(word)[:1]
    )


def _in_place_of(words: Sequence[str], term: Term) -> str:
    """The term takes over the punctuation. Listing `apple` does not take the capital off Apple."""
    opening, core, closing = split_marks(" ".join(words))
    if term.entry.text.islower() and core.lower() == term.entry.text:
        return opening + core + closing
    return opening + term.entry.text + ("" if term.entry.text.endswith(closing) else closing)
