"""True transcripts, with words dropped and replaced as in hasty subtitles."""

import json
from pathlib import Path

import numpy as np

from earwise.corpus.manifests import read_manifest
from earwise.training.recipe import DataConfig
from earwise.training.simulation import plan_sessions

_EVERY = 8
_LOST, _CHANGED = 0.2, 0.1  # the shares of the words
_RUN = 3  # words are lost and changed so many at a time


def write_rough_manifest(speech: Path, data: DataConfig, path: Path) -> None:
    """Of some training files that a model of `data` was not trained on."""
    files = [u for name in data.manifests for u in read_manifest(speech / name)]
    trained_on = {
        u for session in plan_sessions(files, data.copies[0], data.seed) for u in session.utterances
    }
    stock = [word for utterance in files for word in utterance.text.split()]
    rng, lines = np.random.default_rng(0), []
    for utterance in [u for u in files if u not in trained_on][::_EVERY]:
        words, rough = utterance.text.split(), []
        for start in range(0, len(words), _RUN):
            run, chance = words[start : start + _RUN], rng.random()
            if chance < _CHANGED:
                rough += [stock[index] for index in rng.integers(len(stock), size=len(run))]
            elif chance >= _CHANGED + _LOST:
                rough += run
        entry = {"audio": str(utterance.audio.absolute()), "speaker": utterance.speaker}
        lines.append(json.dumps({**entry, "text": " ".join(rough)}))
    path.write_text("\n".join(lines))
