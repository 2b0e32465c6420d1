"""What dictation asks of a model: whether a name is meant as a mark, and how a word is cased."""

from collections.abc import Sequence

from earwise.language.ngram import EMPTY_HISTORY, SENTENCE_END, SENTENCE_START, follower
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.text.dictation import Mark

_DETERMINERS = frozenset("a an the my your our their its every another whose".split())
_CONTEXT = 2
_UNKNOWN_LOGPROB = -18.0
# For a mark, on top of the sentence boundary that the trigram scores.
_USUAL_MARK_LOGPROB, _RARE_MARK_LOGPROB = -2.0, -5.0


def is_meant_as_mark(model: Model, spoken: Sequence[str], mark: Mark, first: int, end: int) -> bool:
    """The trigram compares the words as they stand with a break in the place of the name."""
    before, after = spoken[:first][-_CONTEXT:], spoken[end:][:_CONTEXT]
    if before and before[-1] in _DETERMINERS:
        return False
    before = [SENTENCE_START, *before] if first < _CONTEXT else before
    closed = after or [SENTENCE_END]
    as_words = _logprob(model, [*before, *spoken[first:end], *closed])
    as_break = _logprob(model, [*before, SENTENCE_END] if first else before)
    as_break += _logprob(model, [SENTENCE_START, *after])
    if not mark.ends_sentence:  # it is half a break
        as_break = max(as_break, (as_break + _logprob(model, [*before, *after])) / 2)
    is_usual = mark.ends_sentence or mark.text == ","
    return as_break + (_USUAL_MARK_LOGPROB if is_usual else _RARE_MARK_LOGPROB) > as_words


def in_sentence(model: Model, terms: Sequence[Term], word: str) -> str:
    """A name keeps its capital. Whisper's tokenizer knows which form of a word is the commoner."""
    if word.partition("'")[0] == "I" or any(term.entry.text == word for term in terms):
        return word
    if not model.proposer:
        return word.lower()
    encode = model.proposer.network.vocabulary.encode
    # Its tokens are numbered by their frequency, and a rarer form falls into more of them.
    return min(word.lower(), word, key=lambda form: (len(tokens := encode(form)), tokens))


def _logprob(model: Model, words: Sequence[str]) -> float:
    follow, state, total = follower(model.language), EMPTY_HISTORY, 0.0
    marks = dict(zip((SENTENCE_START, SENTENCE_END), model.network.sentence_marks, strict=True))
    for word in words:
        number = int(marks[word]) if word in marks else model.vocabulary.number(word)
        if word in marks or number < len(model.vocabulary):
            logprob, state = follow(state, number)
        else:
            logprob, state = _UNKNOWN_LOGPROB, EMPTY_HISTORY
        total += 0 if word == SENTENCE_START else logprob
    return total
