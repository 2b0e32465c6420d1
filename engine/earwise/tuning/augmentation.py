"""Changes to an example's spectrum, so that a few minutes of speech are not learnt by heart."""

import numpy as np

from earwise.base.units import Floats
from earwise.proposer.encoder import padded
from earwise.whisper.mel import to_power, with_power
from earwise.whisper.spectra import Spectrum, to_mel

_MOST_STRETCH = 0.12
_BAND_MASKS, _WIDEST_MASK = 2, 10
_FRAMES_PER_TIME_MASK = 100
_NOISY_SHARE, _SIGNAL_TO_NOISE_DB, _COLOURING_DB = 0.7, (5, 25), 5.0


def augmented(spectrum: Spectrum, rng: np.random.Generator) -> Floats:
    """Change the tempo, perhaps add noise, and apply SpecAugment's masks.

    The proposer would learn little from its own finals, if it did not hear them less clearly.
    """
    pace = rng.uniform(1 - _MOST_STRETCH, 1 + _MOST_STRETCH)
    mel = to_mel(spectrum[np.arange(0, len(spectrum) - 0.5, pace).round().astype(int)])
    if rng.random() < _NOISY_SHARE:
        mel = _with_noise(mel, rng)
    for _ in range(_BAND_MASKS):
        bands = mel[:, _mask(mel.shape[1], rng)]
        bands[:] = bands.mean()
    # A short segment is spared, as a mask could hide much of its only word.
    for _ in range(len(mel) // _FRAMES_PER_TIME_MASK):
        mel[_mask(len(mel), rng)] = mel.mean(axis=0)
    return padded(mel)


def _mask(size: int, rng: np.random.Generator) -> slice:
    return slice(first := rng.integers(size), first + 1 + rng.integers(_WIDEST_MASK))


def _with_noise(mel: Floats, rng: np.random.Generator) -> Floats:
    """The noise has the speech's mean spectrum, with a random colouring."""
    power, places = to_power(mel), np.linspace(0, 1, mel.shape[1])
    colouring = np.interp(places, np.linspace(0, 1, 6), rng.normal(0, _COLOURING_DB, 6))
    noise = power.mean(axis=0) * 10 ** (colouring / 10)
    noise *= power.mean() / noise.mean() * 10 ** (-rng.uniform(*_SIGNAL_TO_NOISE_DB) / 10)
    # A higher band sums more bins of the Fourier transform, and so fluctuates less.
    bins = 1.2 + 4.8 * places
    return with_power(power + noise * rng.gamma(bins, 1 / bins, mel.shape))
