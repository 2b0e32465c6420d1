"""What a learnt short name must pay to take the place of ordinary words.

Such a name is one phone from many of them, as Niamh is from "me" and "leave". The proposer has been
reminded of its spelling, so here its objection is to the name itself, and counts.
"""

from collections.abc import Sequence

from earwise.finals.proposal import Edit
from earwise.model.parts import Model
from earwise.profile.terms import NAME_LOGPROB
from earwise.text.formatting import split_marks
from earwise.text.spoken import read_aloud, usual_words

_TOLERATED_LEAD = -5.0
_OBJECTION_WEIGHT = 5.0
# The trigram gains this much or so by losing a word, and a short name can hide its few frames.
_LOST_WORD_PENALTY = 15.0
# The live search has the name too, whichever was meant, and the acoustics cannot tell.
_HOMOPHONE_PENALTY = 10.0


def short_name_penalty(model: Model, edit: Edit, replaced: Sequence[str]) -> float:
    if not (edit.term and edit.term.guarded):
        return 0.0
    ordinary = [word for text in replaced for word in _ordinary_words(model, text)]
    if not ordinary:
        return 0.0
    sounds = {way for word in ordinary for way in model.pronouncer.listed(word)}
    return (
        _OBJECTION_WEIGHT * max(_TOLERATED_LEAD - edit.lead, 0)
        + _LOST_WORD_PENALTY * (len(replaced) - 1)
        + _HOMOPHONE_PENALTY * (not sounds.isdisjoint(edit.term.pronunciations))
    )


def _ordinary_words(model: Model, text: str) -> list[str]:
    """A rare word with a capital is the proposer's own attempt at a name."""
    is_plain = split_marks(text)[1].islower()
    return [
        word
        for word in usual_words(read_aloud(text))
        if model.pronouncer.listed(word)
        and (is_plain or model.unigram_logprob(word, NAME_LOGPROB) > NAME_LOGPROB)
    ]
