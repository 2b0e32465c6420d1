"""Copies of files with steady noise added, at a given signal-to-noise ratio."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.sets import write_unclipped
from earwise.audio.containers import read_file
from earwise.base.units import Samples, to_samples
from earwise.corpus.manifests import Utterance
from earwise.training.augmentation import add_noise

_WINDOW = to_samples(0.25)


def with_noise(
    files: Sequence[Utterance], noises: Path, snr_db: float, folder: Path
) -> list[Utterance]:
    """The noises are the steadiest quarter of a folder's, as the papers' methods assume that."""
    sounds = sorted(map(read_file, sorted(noises.iterdir())), key=_level_range_db)
    folder.mkdir(parents=True, exist_ok=True)
    copies = [Utterance(folder / f"{i:03}.wav", u.speaker, u.text) for i, u in enumerate(files)]
    for number, (file, copy) in enumerate(zip(files, copies, strict=True)):
        speech, noise = read_file(file.audio), sounds[number % (len(sounds) // 4)]
        write_unclipped(copy.audio, add_noise(speech, np.resize(noise, len(speech)), snr_db))
    return copies


def _level_range_db(sound: Samples) -> float:
    powers = (sound[: len(sound) // _WINDOW * _WINDOW].reshape(-1, _WINDOW) ** 2).mean(axis=1)
    return float(10 * np.log10(powers.max() / (powers.min() + 1e-12)))
