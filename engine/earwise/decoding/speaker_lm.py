"""The speaker language model: a cache model of their history, and its out-of-vocabulary words."""

import re
from collections.abc import Sequence
from itertools import islice

from earwise.decoding.biased_graph import BiasedGraph
from earwise.language.cache_model import ANY_WORD, NO_CACHE, CacheModel
from earwise.model.parts import Model
from earwise.profile.history import HistoryEntry
from earwise.profile.terms import Term
from earwise_common.entries import Entry

_UNLISTED_LOGPROB = -10.0
_MOST_VARIANTS = 2
_PLAIN_WORD = re.compile("[a-z][a-z']{2,24}")
# Each new word means grafting all terms again, which would hold up a stream with a long list.
_MOST_TERMS = 600


def unlisted_terms(
    model: Model, history: Sequence[HistoryEntry], terms: Sequence[Term]
) -> tuple[Term, ...]:
    """Words in the speaker's finals that the vocabulary lacks, for the first pass to search too."""
    if len(terms) > _MOST_TERMS:
        return ()
    listed, vocabulary = {term.spoken for term in terms}, model.vocabulary
    words = dict.fromkeys(word for entry in reversed(history) for word in entry.spoken.split())
    plain = (word for word in words if word not in listed and _PLAIN_WORD.fullmatch(word))
    unknown = (word for word in plain if vocabulary.number(word) == len(vocabulary))
    return tuple(
        Term(Entry(word), word, ways, _UNLISTED_LOGPROB)
        for word in sorted(islice(unknown, model.config.wording.most_unlisted))
        if (ways := tuple(model.pronouncer.pronounce(word)[:_MOST_VARIANTS]))
    )


def cache_model(
    model: Model, biased_graph: BiasedGraph, history: Sequence[HistoryEntry]
) -> CacheModel:
    if not history:
        return NO_CACHE
    sentences = [entry.spoken.split() for entry in history]
    found = {word: biased_graph.number(word) for word in set().union(*sentences)}
    numbers = {word: ANY_WORD if number is None else number for word, number in found.items()}
    opening = int(model.network.sentence_marks[0])
    numbered = ([opening, *map(numbers.__getitem__, words)] for words in sentences)
    return CacheModel.of(numbered, model.config.wording.cache)
