"""What each edit of a proposal must gain in the acoustics to be taken.

The proposer has heard the audio too, and on the whole hears better. So its opinion weighs several
times the HMM's, and less in a segment that it doubts as a whole.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from earwise.finals.config import ProposerConfig
from earwise.finals.proposal import Edit, Proposal
from earwise.finals.short_names import short_name_price
from earwise.language.cache_model import CacheModel
from earwise.language.ngram import EMPTY_HISTORY
from earwise.model import Model
from earwise.text.spoken import read_aloud, usual_words
from earwise.words.glossary import Glossary
from earwise.words.terms import Term

_UNKNOWN_WORD_LOGPROB = -18.0


def score_edits(
    model: Model, config: ProposerConfig, proposal: Proposal, glossary: Glossary, cache: CacheModel
) -> Iterator[tuple[Edit, float]]:
    """Yield each edit that the search could reach, with what it adds to a path's score."""
    follow, written = cache.follower(glossary.language), proposal.written
    weight = config.weight * math.exp(fmean(proposal.logprobs or [0]))

    def language_score(texts: Sequence[str | Term]) -> float:
        total, state = 0.0, EMPTY_HISTORY
        for word in (word for text in texts for word in _words(text)):
            if isinstance(word, Term):
                logprob, state = word.logprob, EMPTY_HISTORY
            elif (number := glossary.number(word)) is not None:
                logprob, state = follow(state, number)
            else:
                logprob, state = _UNKNOWN_WORD_LOGPROB, EMPTY_HISTORY
            total += config.trigram_weight * logprob - config.word_penalty
        return total

    for edit in proposal.edits:
        score = weight * edit.lead
        if edit.term:
            replaced = (w for text in written[edit.first : edit.end] for w in _spoken(text))
            respells = not all(map(model.pronouncer.listed, replaced))
            score = config.term_weight * edit.lead + config.heard_term_bonus * edit.heard
            score += config.respelling_bonus * respells
            score -= short_name_price(model, edit, written[edit.first : edit.end])
        if score > -config.search.beam:
            before, after = written[max(edit.first - 2, 0) : edit.first], written[edit.end :][:2]
            put: Sequence[str | Term] = [edit.term] if edit.term else edit.written
            score += language_score([*before, *put, *after])
            score -= language_score([*before, *written[edit.first : edit.end], *after])
            # Leaving out many words pleases the trigram at once, and the acoustics object too late.
            yield edit, min(score, config.search.beam / 2)


def _words(text: str | Term) -> Sequence[str | Term]:
    return [text] if isinstance(text, Term) else _spoken(text)


def _spoken(text: str) -> list[str]:
    return usual_words(read_aloud(text))
