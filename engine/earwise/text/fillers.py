"""Filled pauses, such as "um" and "uh"."""

import re
from collections.abc import Sequence

from earwise.text.digits import Span
from earwise.text.formatting import capitalised, ends_sentence, split_marks

USUAL_FILLERS = ("um", "uh")
# "Uh-huh" and "mm-hmm" are answers, and "ER" is a place.
_FILLER = re.compile("[Uu]h*m+|[Uu]h+|[Ee]rm*|[Hh]m+")


def is_filler(written: str) -> bool:
    return bool(_FILLER.fullmatch(split_marks(written)[1])) and "err" not in written.lower()


def without_fillers(words: Sequence[Span]) -> list[Span]:
    """A filler's commas go with it, and its capital or its full stop passes to a neighbour."""
    kept: list[Span] = []
    needs_capital = False
    for word in words:
        if not is_filler(word.text):
            is_due = needs_capital and word.text.islower()
            kept.append(word._replace(text=capitalised(word.text)) if is_due else word)
            needs_capital = False
        elif not kept or ends_sentence(kept[-1].text):
            needs_capital = needs_capital or word.text[0].isupper()
        elif closing := split_marks(word.text)[2]:
            stop = closing if ends_sentence(word.text) else ""
            kept[-1] = kept[-1]._replace(text=kept[-1].text.removesuffix(",") + stop)
    return kept
