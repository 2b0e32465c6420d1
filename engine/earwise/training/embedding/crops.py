"""Short stretches of the training speech, each heard through a channel of its own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from earwise.audio.containers import read_file
from earwise.audio.levels import frame_levels_db
from earwise.base.cache import Arrays
from earwise.base.errors import DataError
from earwise.base.units import Floats, Samples, to_samples
from earwise.base.workers import Workers
from earwise.diarisation.filterbank import filterbank
from earwise.diarisation.layout import FRAME_SAMPLES
from earwise.training.augmentation import add_noise, change_speed, colour, degrade
from earwise.training.embedding.recipe import EmbeddingRecipe
from earwise.whisper.mel import MEL_BANDS

_BLOCK = 1600
_SPEECH_RANGE_DB = 30
_KEPT_PAUSE = 2
_SPEED_JITTER = 0.015
_CROSSTALK_DB = (12, 25)
_MASKED_BANDS = 8
_RIPPLE_KNOTS = (6, 20)
_HISS_SHARE = 0.25
NO_SPEAKER = -1

_Crop = tuple[Samples, NDArray[np.bool_]]


class Batch(NamedTuple):
    banks: Floats
    is_speech: Floats
    """For each of the network's frames."""
    classes: NDArray[np.int64]


def read_speech(files: Sequence[Path], workers: Workers) -> Arrays:
    """All the files end to end, without their long pauses."""
    speech = list(workers.map(_without_pauses, files, "speech"))
    return {"samples": np.concatenate(speech), "ends": np.cumsum([len(s) for s in speech])}


def _without_pauses(path: Path) -> NDArray[np.float16]:
    samples = read_file(path)
    if len(samples) < _BLOCK:
        raise DataError(f"{path} is too short to hold a voice")
    levels = frame_levels_db(samples, len(samples) // _BLOCK, _BLOCK)
    kept = np.repeat(_widened(levels >= _peak(samples) - _SPEECH_RANGE_DB, _KEPT_PAUSE), _BLOCK)
    return samples[: len(kept)][kept].astype(np.float16)


def _peak(samples: Samples) -> float:
    return float(np.percentile(frame_levels_db(samples, len(samples) // _BLOCK, _BLOCK), 95))


def _widened(marks: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    return np.convolve(marks, np.ones(2 * reach + 1))[reach:-reach] > 0


class Crops:
    def __init__(self, recipe: EmbeddingRecipe, speech: Arrays, noises: Sequence[Samples]) -> None:
        self._recipe, self._noises = recipe, noises
        self._files = np.split(speech["samples"], speech["ends"][:-1])
        self._lengths = np.diff(speech["ends"], prepend=0)
        self._peaks = [_peak(file.astype(np.float32)) for file in self._files]

    def whole(self, file: int, speed: float = 1) -> Samples:
        return change_speed(self._files[file].astype(np.float32), speed)

    def batch(self, step: int, speakers: NDArray[np.int64]) -> Batch:
        """`speakers` has one for each of the first files, and only those are drawn."""
        recipe, lengths = self._recipe, self._lengths[: len(speakers)]
        rng = np.random.default_rng([recipe.seed, step])
        seconds = recipe.crop_seconds[step % len(recipe.crop_seconds)]
        length = max(to_samples(seconds) // FRAME_SAMPLES, 1) * FRAME_SAMPLES
        # A speaker with four times the speech is drawn twice as often.
        chances = lengths / np.sqrt(np.bincount(speakers, lengths))[speakers]
        count = max(2, round(recipe.batch_seconds / seconds))
        files = rng.choice(len(lengths), count, p=chances / chances.sum())
        speeds = rng.integers(len(recipe.speeds), size=count)
        classes = speakers[files] * len(recipe.speeds) + speeds
        classes[: int(recipe.noise_share * count) if self._noises else 0] = NO_SPEAKER
        crops = [
            self._noise(length, rng)
            if number == NO_SPEAKER
            else self._speech(file, recipe.speeds[speed], length, rng)
            for file, speed, number in zip(files, speeds, classes, strict=True)
        ]
        ripple_db = recipe.ripple_db if recipe.ripple_steps and step >= recipe.steps else 0
        banks = np.stack([self._degraded(sound, ripple_db, rng) for sound, _ in crops])
        return Batch(banks, np.array([is_speech for _, is_speech in crops], np.float32), classes)

    def _speech(self, file: int, speed: float, length: int, rng: np.random.Generator) -> _Crop:
        speed *= 1 + rng.uniform(-_SPEED_JITTER, _SPEED_JITTER)
        speech = np.resize(change_speed(self._cut(file, round(length * speed), rng), speed), length)
        levels = frame_levels_db(speech, length // FRAME_SAMPLES, FRAME_SAMPLES)
        is_speech = _widened(levels > self._peaks[file] - _SPEECH_RANGE_DB, 1)
        if rng.random() < self._recipe.crosstalk:
            other = self._cut(int(rng.integers(len(self._files))), length, rng)
            speech = add_noise(speech, other, rng.uniform(*_CROSSTALK_DB))
        return speech, is_speech

    def _noise(self, length: int, rng: np.random.Generator) -> _Crop:
        noise = self._noises[int(rng.integers(len(self._noises)))]
        noise = np.resize(change_speed(noise, rng.uniform(0.7, 1.4)), length)
        if rng.random() < _HISS_SHARE:
            noise = colour(rng.normal(0, 0.01, length).astype(np.float32), rng)
        return noise, np.zeros(length // FRAME_SAMPLES, np.bool_)

    def _degraded(self, sound: Samples, ripple_db: float, rng: np.random.Generator) -> Floats:
        knots = rng.normal(0, ripple_db, rng.integers(*_RIPPLE_KNOTS)) if ripple_db else np.zeros(1)
        ripple = np.interp(np.linspace(0, len(knots) - 1, MEL_BANDS), range(len(knots)), knots)
        bank = filterbank(degrade(sound, self._recipe.augmentation, self._noises, rng), ripple)
        low = rng.integers(bank.shape[1])
        bank[:, low : low + rng.integers(_MASKED_BANDS)] = 0
        return bank

    def _cut(self, file: int, length: int, rng: np.random.Generator) -> Samples:
        speech = self._files[file]
        start = rng.integers(max(1, len(speech) - length))
        return np.resize(speech[start : start + length].astype(np.float32), length)
