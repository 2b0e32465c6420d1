"""Inverse text normalisation: from spoken words to readable text."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from earwise.text.abbreviations import TITLES
from earwise.text.digits import Span
from earwise.text.draft import Draft, as_spoken, has_digits
from earwise.text.draft import split_marks as split_marks
from earwise.text.letters import find_letters
from earwise.text.numerals import find_numerals
from earwise.text.spoken import read_aloud, says
from earwise.text.style import Style

_HALVES_OF_DAY = {"a.m": "am", "p.m": "pm"}


class Written(NamedTuple):
    """A word as the proposer wrote it. `number` tells equal words apart."""

    number: int
    text: str
    is_term: bool = False
    """Whether it is from a word list, and so counts as one spoken word however it is spelt."""


def write(
    spoken: Sequence[str],
    sources: Sequence[Written | None],
    style: Style,
    *,
    opens_sentence: bool,
    closes_sentence: bool,
) -> list[Span]:
    """Return the written words, which cover the spoken ones in order.

    A spoken word is first written as its source has it, if all of that source was spoken. Numbers
    and spelt words are then written by rule, so that they look alike whichever pass recognised
    them.
    """
    # The dictionary has "p." as well as "p", and that full stop is not punctuation.
    spoken = [word.removesuffix(".") for word in spoken]
    terms = {place for place, source in enumerate(sources) if source and source.is_term}
    draft = Draft(spoken, _from_sources(spoken, sources, style.digits), terms)
    if style.digits:
        draft.rewrite(find_numerals(draft))
    draft.rewrite(find_letters(draft))
    words = draft.written()
    texts = [word.text for word in words]
    for index, text in enumerate(texts):
        opening, core, closing = split_marks(text)
        starts = opens_sentence
        if index:
            previous = texts[index - 1]
            starts = ends_sentence(previous) and not previous.endswith(("a.m.", "p.m."))
        is_bare = sources[words[index].first] is None
        is_own = is_bare or text == spoken[words[index].first]
        is_letter = re.fullmatch("i('.*)?|[b-z]" if is_bare else "i('.*)?", core)
        if (starts and core.islower() and (is_own or not index)) or is_letter:
            texts[index] = opening + capitalised(core) + closing
    if closes_sentence and texts and not split_marks(texts[-1])[2]:
        texts[-1] += "."
    if not style.punctuate:
        cores = (split_marks(text)[1] for text in texts)
        texts = [_HALVES_OF_DAY.get(core, core) for core in cores]
    if not style.capitalize:
        texts = [text.lower() for text in texts]
    return [word._replace(text=text) for word, text in zip(words, texts, strict=True)]


def capitalised(word: str) -> str:
    return word[:1].upper() + word[1:]


def ends_sentence(text: str) -> bool:
    _, core, closing = split_marks(text.rpartition(" ")[2])
    return bool(re.search(r"[?!]|(?<!\.)\.(?!\.)", closing)) and core.lower() not in TITLES


def _from_sources(
    spoken: Sequence[str], sources: Sequence[Written | None], digits: bool
) -> Iterator[Span]:
    for source, group in groupby(range(len(spoken)), sources.__getitem__):
        places = list(group)
        word = Span(source.text if source else "", places[0], places[-1] + 1)
        spoken_part = spoken[word.first : word.end]
        # A time spoken as "half past seven" stays in words, as it does without a proposal.
        is_reworded = ":" in word.text and not {"past", "to"}.isdisjoint(spoken_part)
        is_wanted = source is not None and (digits or not has_digits(word.text))
        if source and source.is_term:
            yield from (Span(word.text if is_wanted else spoken[i], i, i + 1) for i in places)
        elif is_wanted and not is_reworded and says(read_aloud(word.text), spoken_part):
            yield word
        else:
            yield from as_spoken(word, spoken)
