"""Data augmentation: simulated rooms, microphones and telephones. `degrade` keeps the timing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr

from earwise.base.units import SAMPLE_RATE, Samples


@dataclass(frozen=True)
class Augmentation:
    """One copy of the training data. Each effect's value is the chance that a session gets it."""

    share: float = 1.0
    """How much of the data this copy holds."""
    cold_start: bool = False
    """Leave the encoder unprimed, so that sessions begin with as little context as a restart."""
    speed: float = 0.0
    noise: float = 0.0
    telephone: float = 0.0
    reverberation: float = 0.0
    colouring: float = 0.0
    level_changes: float = 0.0
    turns: float = 0.0
    """The chance that a session goes on with another, whose speaker has a level of their own."""
    speed_range: tuple[float, float] = (0.88, 1.14)
    snr_db: tuple[float, float] = (0.0, 20.0)
    gain_db: tuple[float, float] = (-20.0, 6.0)


def degrade(
    speech: Samples, settings: Augmentation, noises: Sequence[Samples], rng: np.random.Generator
) -> Samples:
    if settings.level_changes and rng.random() < settings.level_changes:
        speech = vary_level(speech, rng)
    level = rms(speech)
    if rng.random() < settings.reverberation:
        speech = reverberate(speech, rng)
    if noises and rng.random() < settings.noise:
        speech = add_noise(
            speech, _background(noises, len(speech), rng), rng.uniform(*settings.snr_db)
        )
    if rng.random() < settings.colouring:
        speech = colour(speech, rng)
    if rng.random() < settings.telephone:
        speech = narrow_band(speech)
    gain = 10 ** (rng.uniform(*settings.gain_db) / 20) * level / rms(speech)
    return np.asarray(np.clip(speech * gain, -1, 1), np.float32)


def rms(samples: Samples) -> float:
    return float(np.sqrt(np.mean(np.square(samples)))) + 1e-9


def change_speed(speech: Samples, factor: float) -> Samples:
    """Play faster or slower, which also shifts the formants as another vocal tract would."""
    return np.asarray(soxr.resample(speech, SAMPLE_RATE * factor, SAMPLE_RATE))


def vary_level(speech: Samples, rng: np.random.Generator) -> Samples:
    """Move to a new gain about every second, as when the speaker turns from the microphone."""
    count = 2 + len(speech) // SAMPLE_RATE
    places, gains_db = np.sort(rng.integers(len(speech), size=count)), rng.uniform(-15, 3, count)
    gains = np.interp(np.arange(len(speech)), places, 10 ** (gains_db / 20))
    return speech * gains.astype(np.float32)


def add_noise(speech: Samples, noise: Samples, snr_db: float) -> Samples:
    return speech + noise * np.float32(rms(speech) / rms(noise) * 10 ** (-snr_db / 20))


def narrow_band(speech: Samples) -> Samples:
    at_8_khz = soxr.resample(np.pad(speech, (0, 2)), SAMPLE_RATE, 8000)
    return np.asarray(soxr.resample(at_8_khz, 8000, SAMPLE_RATE)[: len(speech)])


def reverberate(speech: Samples, rng: np.random.Generator) -> Samples:
    """Convolve with a direct path and a tail of exponentially decaying noise."""
    length = int(rng.uniform(0.15, 0.7) * SAMPLE_RATE)
    response = rng.standard_normal(length) * 10 ** (-3 * np.arange(length) / length)
    response *= 10 ** (-rng.uniform(0, 12) / 20) / np.linalg.norm(response)
    response[0] = 1
    size = _fft_size(len(speech) + length)
    spectrum = np.fft.rfft(speech, size) * np.fft.rfft(response, size)
    return np.fft.irfft(spectrum)[: len(speech)].astype(np.float32)


def colour(sound: Samples, rng: np.random.Generator) -> Samples:
    """Filter with a smooth random frequency response of zero phase."""
    spectrum = np.fft.rfft(sound, _fft_size(len(sound) + SAMPLE_RATE // 10))
    octaves = np.log2(1 + 63 * np.linspace(0, 1, len(spectrum)))
    gains_db = np.interp(octaves, np.arange(7), rng.normal(0, 6, 7))
    return np.fft.irfft(spectrum * 10 ** (gains_db / 20))[: len(sound)].astype(np.float32)


def _background(noises: Sequence[Samples], length: int, rng: np.random.Generator) -> Samples:
    if rng.random() < 0.15:
        return colour(rng.standard_normal(length, np.float32), rng)
    # Varying a few hundred clips in speed and spectrum keeps the network from memorising them.
    clip = change_speed(noises[int(rng.integers(len(noises)))], rng.uniform(0.7, 1.4))
    return np.resize(np.roll(colour(clip, rng), rng.integers(len(clip))), length)


def _fft_size(length: int) -> int:
    return 1 << length.bit_length()
