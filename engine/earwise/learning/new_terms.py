"""New terms from a reference text: its misrecognised names and rare words, as they were spoken."""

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
    model: Model,
    sentence: Sentence,
    recognised: Sentence,
    final_text: str,
    frames: Floats,
    scorer: Scorer,
) -> Steps[list[Term]]:
    """`sentence` is the reference, and `recognised` what an unconstrained search found.

    `final_text` is the final that the reference corrects, or else empty.
    """
    terms, written = {}, {split_marks(word)[1].lower() for word in final_text.split()}
    for text, place in _lone_words(sentence):
        word = sentence[place]
        start, end = word.frames
        instead = [other for other in recognised if start <= sum(other.frames) / 2 < end]
        misrecognised = word.spoken not in (other.spoken for other in instead)
        miswritten = bool(final_text) and text.lower() not in written
        is_short = len(word.phones) < LEAST_DISTINCT_PHONES or len(text) <= _MOST_SHORT_LETTERS
        # A capital that opens a sentence says little, so there the final must have been wrong.
        has_capital = text.istitle() and (miswritten or not _opens_sentence(sentence, place))
        is_name = is_short and has_capital
        if _logprob(model, word) > (NAME_LOGPROB if is_name else _RARE_LOGPROB):
            continue
        if len(text) < 2 or not (misrecognised or (is_short and miswritten)):
            continue
        made, _ = yield from make_terms(model.pronouncer, [Entry(text)])
        for term in made:
            fitted = (
                [(yield from refit(model, sentence, place, frames, scorer))] if is_short else []
            )
            found = _as_recognised(model, word, instead)
            ways = (*fitted, word.phones, *found, *term.pronunciations)
            terms[text] = replace(term, pronunciations=tuple(dict.fromkeys(ways)))
    return list(terms.values())


def _lone_words(sentence: Sentence) -> Iterator[tuple[str, int]]:
    """The written words that were said as one word, without their punctuation, and their places."""
    for source, group in groupby(range(len(sentence)), lambda place: sentence[place].source):
        place, *more = group
        if source and not more:
            yield split_marks(source.text)[1], place


def _opens_sentence(sentence: Sentence, place: int) -> bool:
    before = sentence[place - 1].source if place else None
    return before is None or ends_sentence(before.text)


def _as_recognised(
    model: Model, word: WordHypothesis, instead: Sentence
) -> Iterator[Pronunciation]:
    """The phones recognised in a word's place are a pronunciation, if they span just that word."""
    if instead and sum(_logprob(model, other) for other in instead) < _RARE_LOGPROB:
        slack = to_samples(_SLACK_SECONDS) // model.front_end.frame_samples
        edges = instead[0].frames[0] - word.frames[0], instead[-1].frames[1] - word.frames[1]
        phones = joined(other.phones for other in instead)
        if max(map(abs, edges)) <= slack and len(phones) >= LEAST_DISTINCT_PHONES:
            yield phones


def _logprob(model: Model, word: WordHypothesis) -> float:
    return model.unigram_logprob(word.spoken, unknown=2 * _RARE_LOGPROB)
