"""A recipe's training set: its speech as simulated sessions, and their features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from earwise.audio.containers import read_file
from earwise.base.cache import fingerprint
from earwise.base.errors import DataError
from earwise.base.units import Floats, Ints
from earwise.base.workers import Workers
from earwise.corpus.manifests import Utterance
from earwise.features.encoder import EncoderFrontEnd
from earwise.features.frontend import FrontEnd, extract
from earwise.features.projection import Layer, Projection
from earwise.language.lexicon import Lexicon, pronounce
from earwise.training.examples import Example, extract_examples
from earwise.training.hmm import Sentence, Trainer
from earwise.training.recipe import DataConfig
from earwise.training.simulation import RenderedSession, plan_sessions

Labelled = list[tuple[Floats, Ints]]
"""Each session's frames and labels."""


@dataclass(frozen=True)
class Features:
    """The features of some sessions. Their labels are one array, in the sessions' order."""

    examples: Sequence[Example]
    workers: Workers

    def first(self, count: int) -> Self:
        return replace(self, examples=self.examples[:count])

    def labelled(self, labels: Ints) -> Labelled:
        matrices = [example.frames for example in self.examples]
        ends = np.cumsum([len(frames) for frames in matrices])
        return list(zip(matrices, np.split(labels, ends[:-1]), strict=True))

    def projected(self, projection: Projection | Layer) -> Self:
        whole = Projection([projection]) if isinstance(projection, Layer) else projection
        matrices = [example.frames for example in self.examples]
        return self.with_frames(list(self.workers.map(whole.apply, matrices, "projecting")))

    def with_frames(self, matrices: Sequence[Floats]) -> Self:
        pairs = zip(self.examples, matrices, strict=True)
        return replace(self, examples=[replace(old, frames=new) for old, new in pairs])

    def joined(self) -> Floats:
        return np.concatenate([example.frames for example in self.examples], dtype=np.float32)

    def trainer(self, lexicon: Lexicon) -> Trainer:
        sentences, offset = [], 0
        for example in self.examples:
            bounds = [offset, *(offset + example.ends).tolist()]
            for index, text in enumerate(example.texts):
                words = pronounce(text, lexicon)
                sentences.append(Sentence(slice(*bounds[index : index + 2]), words))
            offset = bounds[-1]
        return Trainer(self.joined(), sentences, self.workers)


class TrainingSet:
    def __init__(
        self,
        config: DataConfig,
        utterances: Sequence[Utterance],
        folder: Path,
        work: Path,
        workers: Workers,
    ) -> None:
        self._config, self._work, self._workers = config, work, workers
        noise_files = list_noises(folder / config.noises) if config.noises else []
        self.noises = [noise for path in noise_files if (noise := read_file(path)).any()]
        self._copies = [
            plan_sessions(utterances, copy, seed)
            for seed, copy in enumerate(config.copies, config.seed)
        ]
        files = [*noise_files, *(utterance.audio for utterance in utterances)]
        self.fingerprint = fingerprint(
            [(u.speaker, u.text) for u in utterances], *map(stamp, files)
        )
        self.opening_sessions = min(config.flat_start_sessions, len(self._copies[0]))

    def features(self, front_end: FrontEnd, *settings: object) -> Features:
        """The features of all sessions. `settings` must identify the front end, for the cache."""
        copies = range(len(self._copies))
        examples = [one for index in copies for one in self._extract(index, front_end, settings)]
        return Features(examples, self._workers)

    def opening(
        self, features: Callable[[RenderedSession], Floats], frame_samples: int, *settings: object
    ) -> Features:
        """The features of the first sessions, under any function of their audio."""
        config, sessions = self._config, self._copies[0][: self.opening_sessions]
        key = fingerprint(self.fingerprint, config.seed, config.copies[0], frame_samples, *settings)
        folder = self._work / f"opening-{key}"
        return Features(
            extract_examples(folder, sessions, self.noises, features, frame_samples, self._workers),
            self._workers,
        )

    def _extract(
        self, index: int, front_end: FrontEnd, settings: tuple[object, ...]
    ) -> list[Example]:
        copy, seed = self._config.copies[index], self._config.seed + index
        if copy.cold_start and isinstance(front_end, EncoderFrontEnd):
            front_end = front_end.unprimed()
        key = fingerprint(self.fingerprint, *settings, seed, replace(copy, share=1))
        return extract_examples(
            self._work / f"features-{key}",
            self._copies[index],
            self.noises,
            lambda recording: extract(front_end, recording.degraded),
            front_end.frame_samples,
            self._workers,
        )


def stamp(path: Path) -> tuple[str, int]:
    try:
        return path.name, path.stat().st_size
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from error


def list_noises(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise DataError(f"{folder} is not a folder of noises")
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
