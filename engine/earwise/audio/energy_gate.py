"""An energy gate that finds steady audio, at a tiny fraction of a front end's cost.

Audio is steady when no band has recently risen above its own median. That holds for digital
silence, a quiet room and a fan alike, but not for speech, however faint.
"""

import numpy as np

from earwise.audio.spectrum import power_spectrum
from earwise.base.units import SAMPLE_RATE, Floats, Samples, to_samples

SLICE_SAMPLES = to_samples(0.08)
_MEMORY_SLICES = 19
# Each band is wide enough for steady noise to vary by only about 1 dB from slice to slice.
_EDGES_HZ = np.array([150, 500, 900, 1400, 2000, 2800, 4000, 7600])
_EDGES = _EDGES_HZ * SLICE_SAMPLES // SAMPLE_RATE
_MOST_RISE = 10 ** (4.5 / 10)
_WINDOW = np.hanning(SLICE_SAMPLES).astype(np.float32)


class EnergyGate:
    """Follows the last second and a half of one stream."""

    def __init__(self) -> None:
        self._spare = np.zeros(0, np.float32)
        self._powers = np.zeros((0, len(_EDGES) - 1), np.float32)
        self.length = 0
        """How many of the last samples were steady. It is 0 until that is a second and a half."""

    def push(self, samples: Samples) -> Floats:
        """Return the power in each band of each slice that the samples complete."""
        audio = np.concatenate([self._spare, samples])
        whole = len(audio) - len(audio) % SLICE_SAMPLES
        self._spare = audio[whole:]
        spectra = power_spectrum(audio[:whole].reshape(-1, SLICE_SAMPLES) * _WINDOW, SLICE_SAMPLES)
        bands = np.add.reduceat(spectra, _EDGES, axis=1)[:, :-1]
        self._powers = np.concatenate([self._powers, bands])[-_MEMORY_SLICES:]
        least = _MEMORY_SLICES * SLICE_SAMPLES
        self.length = max(self.length + len(samples), least) if self._is_steady() else 0
        return bands

    def _is_steady(self) -> bool:
        if len(self._powers) < _MEMORY_SLICES:
            return False
        ranked = np.sort(self._powers, axis=0)
        return bool((ranked[-1] <= _MOST_RISE * ranked[_MEMORY_SLICES // 2]).all())
