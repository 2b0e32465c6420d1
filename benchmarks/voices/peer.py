"""Resemblyzer, with the spectral clustering that its method was published with (Wang et al., 2018).

It is given Earwise's word times in place of a speech detector, and the whole file at once.
"""

import copy
from collections.abc import Mapping, Sequence

import numpy as np
import resemblyzer
import spectralcluster
import torch
from sklearn.cluster import AgglomerativeClustering

from earwise.base.units import SAMPLE_RATE, Doubles, Floats, Samples, Seconds

_WINDOWS_A_SECOND = 4
_LEVEL_DB = -30
_MOST_SPEAKERS = 8
_LEAST_WINDOWS = 4  # with fewer, the library's test for a single speaker fails
# The best on the conversations of the tuning speakers, of 11 distances and 4 percentiles.
_MERGE_DISTANCE, _PERCENTILE = 0.375, 0.85

Span = tuple[Seconds, Seconds]


class Resemblyzer:
    def __init__(self) -> None:
        torch.set_num_threads(1)
        self._encoder = resemblyzer.VoiceEncoder("cpu", verbose=False)

    def embed(self, samples: Samples) -> Floats:
        return np.asarray(self._encoder.embed_utterance(resemblyzer.preprocess_wav(samples)))

    def enrol(self, files: Sequence[Samples]) -> Floats:
        return np.asarray(self._encoder.embed_speaker(list(map(resemblyzer.preprocess_wav, files))))

    def windows(self, samples: Samples, words: Sequence[Span]) -> tuple[Floats, np.ndarray]:
        """Embed the speech, less its pauses, in sliding windows. Also return each word's window."""
        bounds = (np.array(words) * SAMPLE_RATE).astype(int)
        speech = np.concatenate([samples[start:end] for start, end in bounds])
        lengths = np.diff(np.minimum(bounds, len(samples)))[:, 0]
        level = resemblyzer.audio.normalize_volume(speech, _LEVEL_DB, increase_only=True)
        _, windows, spans = self._encoder.embed_utterance(
            level, return_partials=True, rate=_WINDOWS_A_SECOND
        )
        centres = np.array([(span.start + span.stop) / 2 for span in spans])
        middles: Doubles = lengths.cumsum() - lengths / 2
        return windows, np.abs(middles[:, None] - centres).argmin(axis=1)


def spectral(windows: Floats) -> np.ndarray:
    """With the library's steps for that paper, and its test for a single speaker."""
    if len(windows) < _LEAST_WINDOWS:
        return np.zeros(len(windows), int)
    options = copy.copy(spectralcluster.configs.icassp2018_refinement_options)
    options.p_percentile = _PERCENTILE
    clusterer = spectralcluster.SpectralClusterer(1, _MOST_SPEAKERS, options)
    return np.asarray(clusterer.predict(windows.astype(np.float64)))


def agglomerative(windows: Floats) -> np.ndarray:
    if len(windows) < 2:
        return np.zeros(len(windows), int)
    clusterer = AgglomerativeClustering(
        None, metric="cosine", linkage="average", distance_threshold=_MERGE_DISTANCE
    )
    return np.asarray(clusterer.fit_predict(windows))


def nearest(windows: Floats, enrolled: Mapping[str, Floats]) -> np.ndarray:
    scores = windows @ np.array(list(enrolled.values())).T
    return np.asarray(np.array(list(enrolled))[scores.argmax(axis=1)])
