"""How a speaker says a name, found by changing its phones one at a time until none fits better.

The spelling of a short name says little of its sound: Xu, Aoife, Tadhg.
"""

from collections.abc import Iterator

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.biased_graph import open_biased_graph
from earwise.decoding.readings import Readings
from earwise.decoding.word_lattice import Sentence
from earwise.language.phones import PHONE_CLASSES, PHONES, SILENCE, Pronunciation, read_phones
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise_common.entries import Entry

_MOST_CHANGES = 3
# What a change must gain. With one example to go by, a smaller gain is chance.
_CHANGE_SCORE = -4.0
_VOWELS = frozenset(read_phones(PHONE_CLASSES["vowel"]))
_SOUNDS = [phone for phone in range(len(PHONES)) if phone != SILENCE]


def refit(
    model: Model, said: Sentence, place: int, frames: Floats, scorer: Scorer
) -> Steps[Pronunciation]:
    """Its neighbours are searched with it, as a wrong pronunciation also misplaces its edges."""
    words, target = said[max(place - 1, 0) : place + 2], said[place]
    start = words[0].frames[0] if place else 0
    end = words[-1].frames[1] if place + 1 < len(said) else len(frames)
    phones = target.phones
    for _ in range(_MOST_CHANGES):
        readings = Readings(open_biased_graph(model), len(words) + 1)
        for node, word in enumerate(words):
            _add(readings, node, node + 1, phones if word is target else word.phones)
            if word is target:
                readings.graph.add_jump(node, changed := readings.graph.add_node(), _CHANGE_SCORE)
                _add(readings, changed, node + 1, *sorted(set(_neighbours(phones)) - {phones}))
        if not (found := (yield from readings.search(model, frames[start:end], scorer))):
            break
        decoder, meaning = found
        best = decoder.final()[0][min(place, 1)]
        before, phones = phones, meaning(best.word, best.leaf).phones
        if phones == before:
            break
    return phones


def _add(readings: Readings, start: int, end: int, *ways: Pronunciation) -> None:
    readings.add_term(start, end, Term(Entry(""), "", ways), "", 0.0)


def _neighbours(phones: Pronunciation) -> Iterator[Pronunciation]:
    """With one phone put in, changed or left out. A vowel and one more phone always stay."""
    for start in range(len(phones) + 1):
        for end in (start, start + 1):
            for middle in ((), *zip(_SOUNDS)):
                way = (*phones[:start], *middle, *phones[end:])
                if len(way) > 1 and _VOWELS.intersection(way):
                    yield way
