"""The terms that a true text teaches: its misheard names and rare words, and how they sounded."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats, to_samples
from earwise.decoding.pronouncing import make_terms
from earwise.decoding.word_lattice import Sentence, WordHypothesis
from earwise.language.phones import Pronunciation, joined
from earwise.learning.refitting import refit
from earwise.model.parts import Model
from earwise.profile.terms import LEAST_DISTINCT_PHONES, NAME_LOGPROB, Term
from earwise.text.formatting import ends_sentence, split_marks
from earwise_common.entries import Entry

# About one word in a million. Favouring a commoner word would do more harm than good.
_RARE_LOGPROB = -14.0
_MOST_SHORT_LETTERS = 5
_SLACK_SECONDS = 0.12


def new_terms(
    model: Model, said: Sentence, heard: Sentence, shown: str, frames: Floats, scorer: Scorer
) -> Steps[list[Term]]:
    """`heard` is the live search's sentence, and `shown` the final, if there was one."""
    terms, written = {}, {split_marks(word)[1].lower() for word in shown.split()}
    for text, place in _lone_words(said):
        word = said[place]
        start, end = word.frames
        instead = [other for other in heard if start <= sum(other.frames) / 2 < end]
        misheard = word.spoken not in (other.spoken for other in instead)
        miswritten = bool(shown) and text.lower() not in written
        is_short = len(word.phones) < LEAST_DISTINCT_PHONES or len(text) <= _MOST_SHORT_LETTERS
        # A capital that opens a sentence says little, so there the final must have been wrong.
        is_name = is_short and text.istitle() and (miswritten or not _opens_sentence(said, place))
        if _logprob(model, word) > (NAME_LOGPROB if is_name else _RARE_LOGPROB):
            continue
        if len(text) < 2 or not (misheard or (is_short and miswritten)):
            continue
        made, _ = yield from make_terms(model.pronouncer, [Entry(text)])
        for term in made:
            fitted = [(yield from refit(model, said, place, frames, scorer))] if is_short else []
            ways = (*fitted, word.phones, *_as_heard(model, word, instead), *term.pronunciations)
            terms[text] = replace(term, pronunciations=tuple(dict.fromkeys(ways)))
    return list(terms.values())


def _lone_words(said: Sentence) -> Iterator[tuple[str, int]]:
    """The written words that were said as one word, without their punctuation, and their places."""
    for source, group in groupby(range(len(said)), lambda place: said[place].source):
        place, *more = group
        if source and not more:
            yield split_marks(source.text)[1], place


def _opens_sentence(said: Sentence, place: int) -> bool:
    before = said[place - 1].source if place else None
    return before is None or ends_sentence(before.text)


def _as_heard(model: Model, word: WordHypothesis, instead: Sentence) -> Iterator[Pronunciation]:
    """What was heard in a word's place is how this speaker says it, if it covers just that word."""
    if instead and sum(_logprob(model, other) for other in instead) < _RARE_LOGPROB:
        slack = to_samples(_SLACK_SECONDS) // model.front_end.frame_samples
        edges = instead[0].frames[0] - word.frames[0], instead[-1].frames[1] - word.frames[1]
        phones = joined(other.phones for other in instead)
        if max(map(abs, edges)) <= slack and len(phones) >= LEAST_DISTINCT_PHONES:
            yield phones


def _logprob(model: Model, word: WordHypothesis) -> float:
    return model.unigram_logprob(word.spoken, unknown=2 * _RARE_LOGPROB)
