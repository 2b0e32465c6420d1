"""Changes to an example's spectrum, so that a few minutes of speech are not learnt by heart."""

import numpy as np

from earwise.base.units import Floats
from earwise.proposer.encoder import padded
from earwise.whisper.spectra import Spectrum, to_mel

_MASKS, _WIDEST_MASK = 2, 10
_STRETCH = 0.0
_NOISE = 0.0
_SNR = (5, 25)
_TIME = 0.0


def augmented(spectrum: Spectrum, rng: np.random.Generator, is_own: bool) -> Floats:
    mel = to_mel(spectrum)
    if _STRETCH:
        mel = mel[
            np.arange(0, len(mel) - 1, rng.uniform(1 - _STRETCH, 1 + _STRETCH)).round().astype(int)
        ]
    if rng.random() < _NOISE:
        power = 10 ** (4 * mel)
        shape = power.mean(axis=0) * 10 ** np.interp(
            np.arange(80), np.linspace(0, 79, 6), rng.normal(0, 0.5, 6)
        )
        shape *= power.mean() / shape.mean() * 10 ** (-rng.uniform(*_SNR) / 10)
        k = np.linspace(1.2, 6, 80)
        mel = (np.log10(power + shape * rng.gamma(k, 1 / k, mel.shape)) / 4).astype(np.float32)
    for _ in range(_MASKS):
        bands = slice(first := rng.integers(mel.shape[1]), first + rng.integers(_WIDEST_MASK + 1))
        if mel[:, bands].size:
            mel[:, bands] = mel[:, bands].mean()
    for _ in range(int(_TIME * len(mel) / 100)):
        rows = slice(first := rng.integers(len(mel)), first + rng.integers(1, 11))
        mel[rows] = mel.mean(axis=0)
    return padded(mel)
