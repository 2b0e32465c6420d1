"""The penalty on a learnt short name that would replace ordinary words.

Such a name is one phone from many of them, as Niamh is from "me" and "leave". Its spelling is in
the proposer's prompt, so a low probability from the proposer is evidence against the name itself.
"""

from collections.abc import Sequence

from earwise.finals.proposal import Edit
from earwise.model.parts import Model
from earwise.profile.terms import NAME_LOGPROB
from earwise.text.formatting import split_marks
from earwise.text.spoken import read_aloud, usual_words

_FREE_LOGPROB_DIFF = -5.0
_PROPOSER_WEIGHT = 5.0
# The trigram gains this much or so by losing a word, and a short name can hide its few frames.
_LOST_WORD_PENALTY = 15.0
# The first pass finds the name whichever was meant, and the acoustic scores cannot tell them apart.
_HOMOPHONE_PENALTY = 10.0


def short_name_penalty(model: Model, edit: Edit, replaced: Sequence[str]) -> float:
    if not (edit.term and edit.term.guarded):
        return 0.0
    ordinary = [word for text in replaced for word in _ordinary_words(model, text)]
    if not ordinary:
        return 0.0
    pronunciations = {way for word in ordinary for way in model.pronouncer.listed(word)}
    return (
        _PROPOSER_WEIGHT * max(_FREE_LOGPROB_DIFF - edit.logprob_diff, 0)
        + _LOST_WORD_PENALTY * (len(replaced) - 1)
        + _HOMOPHONE_PENALTY * (not pronunciations.isdisjoint(edit.term.pronunciations))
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
