"""The speech detector's training data: isolated words, and other short sounds cut alike.

Both get the same edges, backgrounds and channels, so that only the sound itself tells them apart.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from earwise.base.errors import DataError
from earwise.base.units import SAMPLE_RATE, Samples, to_samples
from earwise.base.windows import best_window
from earwise.corpus.manifests import Utterance
from earwise.features.detector import WINDOW_SAMPLES, at_least_a_window
from earwise.features.frontend import extract
from earwise.model.parts import Model
from earwise.search.speech_evidence import SpeechEvidence
from earwise.training.augmentation import Augmentation, change_speed, colour, degrade, rms
from earwise.training.excerpts import AlignedFile

_CHANNELS = Augmentation(
    noise=0.2, telephone=0.35, reverberation=0.15, colouring=0.5, snr_db=(5, 25), gain_db=(-30, 6)
)
_USUAL_RMS = 0.07
_WORDS_PER_FILE, _NOISES_PER_FILE = 6, 5
_LONGEST_WORD = to_samples(0.6)  # a longer word does not need the detector
_NOISE_WEIGHTS = (0.3, 5.0)


class LabelledClip(NamedTuple):
    frames: NDArray[np.float16]
    is_speech: bool


class ShortSounds:
    def __init__(self, model: Model, noises: Sequence[Samples]) -> None:
        self._model, self._noises = model, noises
        # Only a noise that the acoustic model takes for speech will ever reach the detector.
        weights = np.clip([_peak_evidence(model, noise) for noise in noises], *_NOISE_WEIGHTS)
        self._chances = weights / weights.sum()

    def examples(self, utterance: Utterance, seed: int) -> list[LabelledClip]:
        """Some of the file's words, one of its pauses, and about as many other sounds."""
        rng, source = np.random.default_rng(seed), self._model.front_end.source
        return [
            LabelledClip(extract(source, self._staged(sound, rng)).astype(np.float16), is_speech)
            for sound, is_speech in self._sounds(utterance, rng)
        ]

    def _sounds(
        self, utterance: Utterance, rng: np.random.Generator
    ) -> Iterator[tuple[Samples, bool]]:
        with contextlib.suppress(DataError):  # a misaligned file still gives its noises
            aligned = AlignedFile(self._model, utterance)
            words = [word.samples for word in aligned.words()]
            words = [word for word in words if WINDOW_SAMPLES <= len(word) <= _LONGEST_WORD]
            yield from ((words[i], True) for i in rng.permutation(len(words))[:_WORDS_PER_FILE])
            if pauses := aligned.pauses():
                yield _burst(pauses[rng.integers(len(pauses))], rng), False
        for index in rng.choice(len(self._noises), _NOISES_PER_FILE, p=self._chances):
            yield _burst(self._noises[index], rng), False
        yield _synthetic(rng), False

    def _staged(self, sound: Samples, rng: np.random.Generator) -> Samples:
        """Cut tightly or pad with silence, and pass through a random channel."""
        sound = change_speed(sound, rng.uniform(0.85, 1.2))
        before, after = (to_samples(rng.uniform(0, 0.5)) * (rng.random() < 0.5) for _ in range(2))
        samples = np.pad(sound * np.float32(_USUAL_RMS / rms(sound)), (before, after))
        if rng.random() < 0.6:
            hiss = colour(rng.standard_normal(len(samples), np.float32), rng)
            samples += hiss * np.float32(_USUAL_RMS / rms(hiss) * 10 ** rng.uniform(-2.5, -1))
        return at_least_a_window(degrade(samples, _CHANNELS, self._noises, rng))


def _peak_evidence(model: Model, noise: Samples) -> float:
    frames = extract(model.front_end, at_least_a_window(noise))
    speech_evidence = SpeechEvidence(model.acoustics.silence_states, model.config.endpoints)
    speech_evidence.advance(model.scorer.score(frames))
    length = WINDOW_SAMPLES // model.front_end.frame_samples
    return best_window(speech_evidence.evidence, length)[1]


def _burst(noise: Samples, rng: np.random.Generator) -> Samples:
    """Up to a second of a recorded noise, likelier where that is loud."""
    noise = change_speed(noise, rng.uniform(0.75, 1.3))
    power = np.square(noise, dtype=np.float64) + 1e-12
    middle = rng.choice(len(noise), p=power / power.sum())
    reach = to_samples(rng.uniform(0.12, 0.5))
    return noise[max(middle - reach, 0) : middle + reach]


def _synthetic(rng: np.random.Generator) -> Samples:
    """A beep, a ring, a chord or a knock: household and telephone sounds that the noises lack."""
    times = np.arange(to_samples(rng.uniform(0.15, 1))) / SAMPLE_RATE
    envelope = np.exp(-rng.choice([0, 3, 10, 30]) * (times % rng.uniform(0.08, 1.5)))
    if rng.random() < 0.3:
        return colour((rng.standard_normal(len(times)) * envelope).astype(np.float32), rng)
    bend = 1 + rng.choice([0, 0, 0.03, 0.3]) * np.sin(rng.uniform(1, 40) * times)
    cycles = np.cumsum(bend) / SAMPLE_RATE
    harmonics, roll_off = rng.choice([1, 3, 12, 30]), rng.uniform(0.5, 2)
    partials = (
        np.sin(2 * np.pi * pitch * harmonic * cycles) / harmonic**roll_off
        for pitch in 80 * 25 ** rng.random(rng.integers(1, 4))
        for harmonic in range(1, harmonics + 1)
        if pitch * harmonic < SAMPLE_RATE / 2
    )
    return colour(np.asarray(sum(partials) * envelope, np.float32), rng)
