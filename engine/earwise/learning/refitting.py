"""Learns a name's pronunciation by changing one phone at a time until no change fits better.

The spelling of a short name says little of its sound: Xu, Aoife, Tadhg.
"""

from collections.abc import Iterator

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.biased_graph import open_biased_graph
from earwise.decoding.text_graph import TextGraph
from earwise.decoding.word_lattice import Sentence
from earwise.language.phones import PHONE_CLASSES, PHONES, SILENCE, Pronunciation, read_phones
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise_common.entries import Entry

_MOST_CHANGES = 3
# The penalty for a change. With one example to go by, a smaller gain is chance.
_CHANGE_SCORE = -4.0
_VOWELS = frozenset(read_phones(PHONE_CLASSES["vowel"]))
_SPEECH_PHONES = [phone for phone in range(len(PHONES)) if phone != SILENCE]


def refit(
    model: Model, sentence: Sentence, place: int, frames: Floats, scorer: Scorer
) -> Steps[Pronunciation]:
    """Its neighbours are searched with it, as a wrong pronunciation also misplaces its edges."""
    words, target = sentence[max(place - 1, 0) : place + 2], sentence[place]
    start = words[0].frames[0] if place else 0
    end = words[-1].frames[1] if place + 1 < len(sentence) else len(frames)
    phones = target.phones
    for _ in range(_MOST_CHANGES):
        text_graph = TextGraph(open_biased_graph(model), len(words) + 1)
        for node, word in enumerate(words):
            _add(text_graph, node, node + 1, phones if word is target else word.phones)
            if word is target:
                changed = text_graph.graph.add_node()
                text_graph.graph.add_jump(node, changed, _CHANGE_SCORE)
                _add(text_graph, changed, node + 1, *sorted(set(_neighbours(phones)) - {phones}))
        if not (found := (yield from text_graph.search(model, frames[start:end], scorer))):
            break
        decoder, lookup = found
        best = decoder.final()[0][min(place, 1)]
        before, phones = phones, lookup(best.word, best.leaf).phones
        if phones == before:
            break
    return phones


def _add(text_graph: TextGraph, start: int, end: int, *ways: Pronunciation) -> None:
    text_graph.add_term(start, end, Term(Entry(""), "", ways), "", 0.0)


def _neighbours(phones: Pronunciation) -> Iterator[Pronunciation]:
    """With one phone put in, changed or left out. A vowel and one more phone always stay."""
    for start in range(len(phones) + 1):
        for end in (start, start + 1):
            for middle in ((), *zip(_SPEECH_PHONES)):
                way = (*phones[:start], *middle, *phones[end:])
                if len(way) > 1 and _VOWELS.intersection(way):
                    yield way
