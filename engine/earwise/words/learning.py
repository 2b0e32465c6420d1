"""The terms that a true text teaches: its rare words that were misheard, and how they sounded."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from earwise.finals.contest import Said, Sentence
from earwise.language.phones import Pronunciation, joined
from earwise.model import Model
from earwise.steps import Steps
from earwise.text.formatting import split_marks
from earwise.units import to_samples
from earwise.words.pronouncing import make_terms
from earwise.words.terms import Entry, Term

# About one word in a million. Favouring a commoner word would do more harm than good.
_RARE_LOGPROB = -14.0
_LEAST_PHONES = 4
_SLACK_SECONDS = 0.12


def new_terms(model: Model, said: Sentence, heard: Sentence) -> Steps[list[Term]]:
    terms = {}
    for text, word in _lone_words(said):
        start, end = word.frames
        instead = [other for other in heard if start <= sum(other.frames) / 2 < end]
        if _logprob(model, word) > _RARE_LOGPROB or word.spoken in (w.spoken for w in instead):
            continue
        made, _ = yield from make_terms(model.pronouncer, [Entry(text)])
        for term in made:
            ways = (word.phones, *_as_heard(model, word, instead), *term.pronunciations)
            terms[text] = replace(term, pronunciations=tuple(dict.fromkeys(ways)))
    return list(terms.values())


def _lone_words(said: Sentence) -> Iterator[tuple[str, Said]]:
    """The written words that were said as one word, without their punctuation."""
    for source, group in groupby(said, lambda word: word.source):
        word, *more = group
        if source and not more and len(word.phones) >= _LEAST_PHONES:
            yield split_marks(source.text)[1], word


def _as_heard(model: Model, word: Said, instead: Sentence) -> Iterator[Pronunciation]:
    """What was heard in a word's place is how this speaker says it, if it covers just that word."""
    if instead and sum(_logprob(model, other) for other in instead) < _RARE_LOGPROB:
        slack = to_samples(_SLACK_SECONDS) // model.front_end.frame_samples
        edges = instead[0].frames[0] - word.frames[0], instead[-1].frames[1] - word.frames[1]
        phones = joined(other.phones for other in instead)
        if max(map(abs, edges)) <= slack and len(phones) >= _LEAST_PHONES:
            yield phones


def _logprob(model: Model, word: Said) -> float:
    return model.unigram_logprob(word.spoken, unknown=2 * _RARE_LOGPROB)
