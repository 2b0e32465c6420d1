"""The score of each edit to a proposal, which the guided search adds to the acoustic scores.

The proposer is conditioned on the audio too, and is on the whole more accurate than the HMM. So its
log probabilities have several times the weight, and less where the whole proposal is unlikely.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from earwise.decoding.biased_graph import BiasedGraph
from earwise.finals.proposal import Edit, Proposal
from earwise.finals.short_names import short_name_penalty
from earwise.language.cache_model import CacheModel
from earwise.language.ngram import EMPTY_HISTORY
from earwise.model.final_config import ProposerConfig
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.text.commands import COMMANDS
from earwise.text.spoken import read_aloud, says, usual_words

_UNKNOWN_WORD_LOGPROB = -18.0
_LONGEST_REPEAT = 4
_CONTEXT = 2  # words on either side of an edit, whose trigrams it changes
_CLOSE_CALL = -1.0


def score_edits(
    model: Model,
    config: ProposerConfig,
    proposal: Proposal,
    graph: BiasedGraph,
    cache: CacheModel,
) -> Iterator[tuple[Edit, float]]:
    """Yield each edit that the search could reach, with what it adds to a path's score."""
    follow, written = cache.follower(graph.language), proposal.written
    weight = config.weight * math.exp(fmean(proposal.logprobs or [0]))

    opening, closing = map(int, model.network.sentence_marks)
    # A word or two have no context but the sentence's marks: "four" stands alone, and not "for".
    is_reply = len(written) <= _CONTEXT

    def language_score(texts: Sequence[str | Term]) -> float:
        total, state = 0.0, follow(EMPTY_HISTORY, opening)[1] if is_reply else EMPTY_HISTORY
        for word in (words := [word for text in texts for word in _words(text)]):
            if isinstance(word, Term):
                logprob, state = word.logprob, EMPTY_HISTORY
            elif (number := graph.number(word)) is not None:
                logprob, state = follow(state, number)
            else:
                logprob, state = _UNKNOWN_WORD_LOGPROB, EMPTY_HISTORY
            total += config.trigram_weight * logprob - config.word_penalty
        if is_reply:
            total += config.trigram_weight * follow(state, closing)[0]
            total += config.command_bonus * (len(words) == 1 and words[0] in COMMANDS)
        return total

    deletions = (e for e in proposal.edits if not e.written and e.logprob_diff > _CLOSE_CALL)
    doubtful = {place for edit in deletions for place in range(edit.first, edit.end)}
    for edit in proposal.edits:
        score = weight * edit.logprob_diff
        if edit.term:
            replaced = (w for text in written[edit.first : edit.end] for w in _spoken(text))
            respells = not all(map(model.pronouncer.listed, replaced))
            score = config.term_weight * edit.logprob_diff
            score += config.heard_term_bonus * edit.in_lattice
            score += config.respelling_bonus * respells
            # A word that the proposer would as soon leave out is no loss.
            places = range(edit.first, edit.end)
            sure = [place for place in places if place not in doubtful] or places
            score -= short_name_penalty(model, edit, [written[place] for place in sure])
        elif _is_another_reading(written, edit):
            continue
        elif repeated := _words_repeated(written, edit):
            # The proposer and the trigram were both trained on text without disfluencies.
            yield edit, -config.repeat_cost * max(repeated, 0)
            continue
        if score > -config.search.beam:
            before, after = written[: edit.first][-_CONTEXT:], written[edit.end :][:_CONTEXT]
            inserted: Sequence[str | Term] = [edit.term] if edit.term else edit.written
            score += language_score([*before, *inserted, *after])
            score -= language_score([*before, *written[edit.first : edit.end], *after])
            # Capped: a long deletion gains at once, and would prune the path that keeps the words.
            yield edit, min(score, config.search.beam / 2)


def _is_another_reading(written: Sequence[str], edit: Edit) -> bool:
    """As 1250 is of $12.50. The graph has that path, and the trigram would favour fewer words."""
    reading = tuple(ways for text in written[edit.first : edit.end] for ways in read_aloud(text))
    return says(reading, [word for text in edit.written for word in _spoken(text)])


def _words_repeated(written: Sequence[str], edit: Edit) -> int:
    """If the edit only adds or drops a repeat of some words, how many it adds. Otherwise 0."""
    before, after = written[: edit.first][-_LONGEST_REPEAT:], written[edit.end :][:_LONGEST_REPEAT]
    old, new = (
        [word for text in (*before, *middle, *after) for word in _spoken(text)]
        for middle in (written[edit.first : edit.end], edit.written)
    )
    shorter, longer = sorted((old, new), key=len)
    size = len(longer) - len(shorter)
    is_repeat = any(longer == shorter[: i + size] + shorter[i:] for i in range(len(shorter)))
    return len(new) - len(old) if is_repeat else 0


def _words(text: str | Term) -> Sequence[str | Term]:
    return [text] if isinstance(text, Term) else _spoken(text)


def _spoken(text: str) -> list[str]:
    return usual_words(read_aloud(text))
