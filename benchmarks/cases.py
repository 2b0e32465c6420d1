"""Everyday speech, built from the development sets: lone words, turns, codes and more.

Every kind is an endless, seeded series, so the tests' quick sample is the start of the benchmark's.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.sets import half, read_set
from earwise.base.units import Samples, Seconds, to_samples, to_seconds
from earwise.corpus.manifests import Utterance
from earwise.model.folder import load_model
from earwise.text.numbers import DIGITS
from earwise.training.augmentation import narrow_band, rms
from earwise.training.excerpts import AlignedFile, Excerpt, spoken_words

COMMANDS = "yes no up down left right on off stop go back next open close play help hello".split()
GAINS_DB = (0, -6, -12, -20)
TELEVISION_GAINS_DB = (-10, -20)

_ALIGNER = "eff9f5639309"  # always this model, so that the cases do not change with `default`
_READ = ("dev-clean", "dev-other", "dev-accent")
_NOT_THE_NUMBER_ASKED = ("num33", "num42")  # on which Earwise and faster-whisper agree
# Inside a sentence, a shorter word is mostly too reduced for anyone to know it by itself.
_SHORTEST_WORD: Seconds = 0.24
_SHORTEST_LETTER: Seconds = 0.04  # any faster, and the recording does not have its text

Item = TypeVar("Item")


@dataclass(frozen=True)
class Case:
    samples: Samples
    turns: tuple[str, ...]
    """What was said, voice by voice."""
    quiet: int = 0
    """Which turn is the second voice."""

    @property
    def text(self) -> str:
        return " ".join(self.turns)


class Cases:
    """From the untuned half of the speakers, or with `tuning` from the other."""

    def __init__(self, speech: Path, *, tuning: bool = False) -> None:
        def files(name: str) -> list[Utterance]:
            return half(read_set(speech, name), tuning=tuning)

        model = load_model(_ALIGNER)
        self._aligned = cache(lambda utterance: AlignedFile(model, utterance))
        self._numbers = [u for u in files("dev-numbers") if u.speaker not in _NOT_THE_NUMBER_ASKED]
        self._read = [u for name in _READ for u in files(name) if len(u.text.split()) <= 25]
        self._calls = [u for u in files("dev-calls") if not any(map(str.isdigit, u.text))]

    def digits(self) -> Iterator[Case]:
        rng = random.Random(0)
        places = [(utterance, place) for utterance in self._numbers for place in range(10)]
        return _at_both_rates(self._aligned(u).words()[i] for u, i in _shuffled(places, rng))

    def commands(self) -> Iterator[Case]:
        rng, commands = random.Random(1), set(COMMANDS)
        files = [u for u in self._read + self._calls if commands & set(spoken_words(u.text))]
        return _at_both_rates(
            word
            for utterance in _shuffled(files, rng)
            for word in self._aligned(utterance).words()
            if word.text in commands and _is_whole(word)
        )

    def replies(self) -> Iterator[Case]:
        return _at_both_rates(self._replies(random.Random(2)))

    def turns(self) -> Iterator[Case]:
        """A second voice after, before or between the first's sentences, too soon for an endpoint.

        In every other case it only interrupts, with up to three words.
        """
        rng = random.Random(3)
        short = [utterance for utterance in self._read if len(utterance.text.split()) <= 12]
        sentences = (self._aligned(utterance).whole() for utterance in _shuffled(short, rng))
        seconds = cycle([sentences, self._replies(rng)])
        for source, place in zip(seconds, cycle((1, 0, 2))):
            first, second = next(sentences), next(source)
            while second.speaker == first.speaker:
                second = next(source)
            others = [u for u in short if u.speaker == first.speaker]
            last = self._aligned(rng.choice(others)).whole()
            order = [[second, first], [first, second], [first, second, last]][place]
            gap, loudness = rng.uniform(0.1, 0.7), rms(first.samples) / rms(second.samples)
            for gain_db in GAINS_DB:
                gain = np.float32(loudness * 10 ** (gain_db / 20))
                parts = [part.samples * (gain if part is second else 1) for part in order]
                texts = tuple(part.text for part in order)
                yield Case(_joined(parts, gap), texts, quiet=min(place, 1))

    def codes(self) -> Iterator[Case]:
        """Four to seven of one speaker's digits, of which one is said twice or three times."""
        rng = random.Random(4)
        for number, utterance in enumerate(_shuffled(self._numbers, rng)):
            digits = self._aligned(utterance).words()
            *others, repeated = rng.sample(digits, rng.randint(3, 5))
            alike = [word for word in digits if word.text == repeated.text]
            place = rng.randint(0, len(others))
            others[place:place] = (alike * 3)[: rng.choice((2, 2, 3))]
            samples = _joined([word.samples for word in others], rng.choice((0, 0.05, 0.15, 0.3)))
            text = "".join(str(DIGITS.index(word.text)) for word in others)
            yield Case(narrow_band(samples) if number % 2 else samples, (text,))

    def television(self) -> Iterator[Case]:
        """A short sentence over somebody else's talk, which starts before it and goes on after."""
        rng, margin = random.Random(5), to_samples(2)
        for utterance in _shuffled([u for u in self._read if 2 < len(u.text.split()) <= 6], rng):
            command = self._aligned(utterance).whole()
            others = [u for u in self._read if u.speaker != utterance.speaker]
            talk = _joined([self._aligned(u).whole().samples for u in rng.sample(others, 3)], 0.2)
            talk = np.resize(talk, len(command.samples) + 2 * margin)
            for gain_db in TELEVISION_GAINS_DB:
                gain = np.float32(rms(command.samples) / rms(talk) * 10 ** (gain_db / 20))
                yield Case(np.pad(command.samples, margin) + gain * talk, (command.text,))

    def _replies(self, rng: random.Random) -> Iterator[Excerpt]:
        for utterance in _shuffled(self._read + self._calls, rng):
            yield from filter(_is_whole, self._aligned(utterance).replies())


def _shuffled(items: Sequence[Item], rng: random.Random) -> Iterator[Item]:
    while True:
        yield from rng.sample(items, len(items))


def _is_whole(excerpt: Excerpt) -> bool:
    least = max(_SHORTEST_WORD, _SHORTEST_LETTER * len(excerpt.text))
    return to_seconds(len(excerpt.samples)) >= least


def _at_both_rates(excerpts: Iterator[Excerpt]) -> Iterator[Case]:
    """Each at 16 kHz, and then by way of 8 kHz."""
    for excerpt in excerpts:
        yield Case(excerpt.samples, (excerpt.text,))
        yield Case(narrow_band(excerpt.samples), (excerpt.text,))


def _joined(parts: Sequence[Samples], gap: Seconds) -> Samples:
    return np.concatenate([np.pad(part, (0, to_samples(gap))) for part in parts], dtype=np.float32)
