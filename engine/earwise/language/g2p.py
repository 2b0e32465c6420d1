"""Grapheme-to-phoneme (G2P) conversion, with the model that `graphones.py` trains."""

import numpy as np

from earwise.base.cache import Arrays
from earwise.base.jit import kernel
from earwise.base.units import Ints, Records
from earwise.language.graphones import BOUNDARY, LETTERS
from earwise.language.ngram import Automaton, follow
from earwise.language.phones import SILENCE, Pronunciation

_WIDTH = 24
_GUESS = np.dtype([("logprob", "f8"), ("state", "i4"), ("graphone", "i4"), ("previous", "i4")])


class Guesser:
    def __init__(self, arrays: Arrays) -> None:
        self._model = Automaton(arrays["states"], arrays["arcs"])
        self._sounds = arrays["graphones"][:, 1:].tolist()
        self._firsts = np.searchsorted(arrays["graphones"][:, 0], np.arange(-1, len(LETTERS) + 1))

    def guess(self, word: str, most: int = 3, beam: float = 3.0) -> list[Pronunciation]:
        """Return up to `most` pronunciations, best first; none for a word without a-z in it."""
        letters = [1 + LETTERS.index(letter) for letter in reversed(word) if letter in LETTERS]
        choices = np.array([self._firsts[i : i + 2] for i in [*letters, BOUNDARY]], np.int32)
        beams = np.zeros((len(choices) + 1, _WIDTH), _GUESS)
        _search(self._model, choices, beams)
        rows, found = beams.tolist(), dict[Pronunciation, float]()
        for place, (logprob, *_) in enumerate(rows[-1]):
            phones: list[int] = []
            for row in reversed(rows[1:]):
                _, _, graphone, place = row[place]
                phones += [phone for phone in reversed(self._sounds[graphone]) if phone != SILENCE]
            if phones and logprob > -np.inf:
                found[tuple(phones)] = np.logaddexp(found.get(tuple(phones), -np.inf), logprob)
        ranked = sorted(found, key=found.__getitem__, reverse=True)[:most]
        return [phones for phones in ranked if found[phones] >= found[ranked[0]] - beam]


@kernel
def _search(model: Automaton, choices: Ints, beams: Records) -> None:
    """A beam search. Step i takes a graphone from `choices[i, 0]` up to `choices[i, 1]`."""
    for step in range(len(beams)):
        for place in range(_WIDTH):
            beams[step, place].logprob = -np.inf
    beams[0, 0].logprob, beams[0, 0].state = 0.0, 1 + BOUNDARY
    for step in range(len(choices)):
        kept = beams[step + 1]
        for previous in range(_WIDTH):
            before = beams[step, previous]
            for graphone in range(choices[step, 0], choices[step, 1]):
                logprob, state = follow(model, before.state, graphone)
                logprob += before.logprob
                place = _WIDTH
                while place and kept[place - 1].logprob < logprob:
                    place -= 1
                    if place + 1 < _WIDTH:
                        kept[place + 1] = kept[place]
                if place < _WIDTH:
                    guess = kept[place]
                    guess.logprob, guess.state = logprob, state
                    guess.graphone, guess.previous = graphone, previous
