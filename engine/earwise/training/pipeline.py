"""From a recipe to a model.

    flat start on MFCCs → LDA → monophones → decision trees → triphones
        → bottleneck network, if the recipe has one → LDA or HLDA → final mixtures
        → semi-tied, EMLLT or SPAM → eigenvoices → MMI or MPE, each if the recipe asks

Each stage's result is kept in the work folder under a fingerprint of all that led to it. A run
that was stopped, or whose recipe has changed, repeats only what it must.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.audio.containers import read_file
from earwise.cache import Arrays, arrays_built_once, fingerprint
from earwise.corpus_folders import read_corpus
from earwise.errors import DataError
from earwise.features.encoder import EncoderFrontEnd
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.projection import Layer, Projection
from earwise.language.lexicon import pronounce, split_words
from earwise.language.mixing import Bigram
from earwise.language.sources import Sources
from earwise.training.adaptive import with_eigenvoices
from earwise.training.bigrams import estimate_bigram
from earwise.training.discriminative import train_discriminatively
from earwise.training.examples import Example, extract_examples
from earwise.training.hmm import Sentence, Trainer, tied_states
from earwise.training.lda import estimate_hlda, estimate_lda
from earwise.training.recipe import DiscriminativeConfig, NetworkConfig, PrecisionConfig, Recipe
from earwise.training.system import System
from earwise.training.tapes import Recording, plan_tapes
from earwise.training.trees import monophone_tying
from earwise.units import Floats, Ints
from earwise.workers import Workers

_MONOPHONE_GAUSSIANS = 600

logger = logging.getLogger(__name__)


class Pipeline:
    def __init__(
        self, recipe: Recipe, data: Path, work: Path, workers: Workers, weights: Path | None = None
    ) -> None:
        self._recipe, self._hmm, self._work, self._workers = recipe, recipe.hmm, work, workers
        own = (recipe.data.dictionary, recipe.data.arpa)
        self.language = Sources(*(data / path if path else None for path in own))
        self._lexicon = self.language.lexicon()
        self._front_end = recipe.model.open_front_end(weights)
        utterances = [u for name in recipe.data.manifests for u in read_corpus(data / name)]
        self._texts = [utterance.text for utterance in utterances]
        noise_files = _list_noises(data / recipe.data.noises) if recipe.data.noises else []
        self._noises = [noise for path in noise_files if (noise := read_file(path)).any()]
        self._copies = [
            plan_tapes(utterances, copy, seed) for seed, copy in enumerate(recipe.data.copies)
        ]
        files = [*noise_files, *(utterance.audio for utterance in utterances)]
        self._sources = fingerprint([(u.speaker, u.text) for u in utterances], *map(_stamp, files))
        self._lineage = fingerprint(
            self._sources,
            recipe.data.copies[0],
            self._front_end.frame_samples,
            *self.language.dictionary_bytes(),
        )

    def bigram(self) -> Bigram:
        vocabulary, _ = self.language.ngrams()
        unsayable = [w for w in vocabulary if w not in self._lexicon and not w.startswith("<")]
        if unsayable and self.language.arpa:
            logger.warning(
                "No dictionary has %d of the language model's words, such as %r",
                len(unsayable),
                unsayable[0],
            )
        return estimate_bigram(map(split_words, self._texts), set(vocabulary))

    def acoustics(self) -> Arrays:
        hmm, data = self._hmm, self._recipe.data
        start = self._stage(
            "flat-start", (hmm.states_per_phone, data.flat_start_tapes), self._flat_start
        )
        tied = self._stage(
            "triphones",
            (hmm, data.copies, self._recipe.model.front_end),
            lambda: self._triphones(start["contexts"]),
        )
        network = None
        if config := self._recipe.network:
            network = self._stage("network", config, lambda: self._network(config, tied))
        hlda = ("hlda",) if self._recipe.hlda else ()
        arrays = self._stage("mixtures", hlda, lambda: self._mixtures(tied, network))
        for name, settings, refine in (
            ("precision", self._recipe.precision, self._precision),
            ("eigenvoices", hmm.eigenvoices, self._eigenvoices),
            ("discriminative", self._recipe.discriminative, self._discriminative),
        ):
            if settings:
                arrays = self._stage(
                    name, settings, partial(self._refined, arrays, tied, refine, settings)
                )
        return arrays

    def _stage(self, name: str, settings: object, build: Callable[[], Arrays]) -> Arrays:
        self._lineage = fingerprint(self._lineage, name, settings)
        folder = self._work / f"{name}-{self._lineage}"
        logger.info("%s: %s", name, "already done" if folder.exists() else "starting")
        return arrays_built_once(folder, build)

    def _flat_start(self) -> Arrays:
        """Label the first tapes on the MFCCs of their clean sound, which pin phones in time."""
        mfcc = MfccFrontEnd(MfccConfig())
        frame_samples = self._front_end.frame_samples
        pooled = frame_samples // mfcc.frame_samples

        def features(recording: Recording) -> Floats:
            frames = extract(mfcc, recording.clean)
            frames = frames[: len(frames) // pooled * pooled]
            return np.asarray(frames.reshape(-1, pooled, mfcc.dimension).mean(axis=1))

        tapes = self._copies[0][: self._recipe.data.flat_start_tapes]
        folder = self._work / f"mfcc-{self._lineage}"
        examples = extract_examples(
            folder, tapes, self._noises, features, frame_samples, self._workers
        )
        trainer = self._trainer(examples, [example.frames for example in examples])
        return {"contexts": trainer.flat_start(self._hmm.states_per_phone, _MONOPHONE_GAUSSIANS)}

    def _triphones(self, first_contexts: Ints) -> Arrays:
        """Carry the labels over to the model's own features, label all tapes, and tie states."""
        hmm = self._hmm
        tying = monophone_tying(hmm.states_per_phone)
        first = self._examples[: min(self._recipe.data.flat_start_tapes, len(self._copies[0]))]
        lda = self._lda(first, tied_states(tying, first_contexts))
        trainer = self._trainer(first, self._project(lda, first))
        contexts = trainer.align(trainer.fit(tying, first_contexts, _MONOPHONE_GAUSSIANS))
        monophones = trainer.fit(tying, contexts, _MONOPHONE_GAUSSIANS)

        trainer = self._trainer(self._examples, self._project(lda, self._examples))
        contexts = trainer.align(monophones)
        for _ in range(hmm.realignments):
            tying = trainer.tie(tying, contexts, hmm.tied_states)
            contexts = trainer.align(trainer.fit(tying, contexts, hmm.gaussians // 2))
        return {"tying": trainer.tie(tying, contexts, hmm.tied_states), "contexts": contexts}

    def _network(self, config: NetworkConfig, tied: Arrays) -> Arrays:
        try:
            from earwise.training.bottleneck import train_bottleneck
        except ModuleNotFoundError as error:
            raise DataError(
                "a recipe with a network needs PyTorch: install the extra 'train'"
            ) from error
        states = tied_states(tied["tying"], tied["contexts"])
        projection, classifier = train_bottleneck(
            config,
            _labelled([example.frames for example in self._examples], states),
            self._hmm.dimension,
            int(tied["tying"].max()) + 1,
            self._work / f"network-{self._lineage}.checkpoint",
            self._workers.jobs,
        )
        return {**projection.to_arrays(), "classifier": classifier}

    def _mixtures(self, tied: Arrays, network: Arrays | None) -> Arrays:
        """Estimate the last projection on tied states, and the model's Gaussians behind it."""
        tying, contexts = tied["tying"], tied["contexts"]
        states, classifier = tied_states(tying, contexts), None
        if network is None:
            estimate = estimate_hlda if self._recipe.hlda else estimate_lda
            projection = self._lda(self._examples, states, estimate)
            frames = self._project(projection, self._examples)
        else:
            # LDA drops nothing here: it turns the bottleneck to suit diagonal covariances.
            bottleneck = Projection.from_arrays(network)
            frames = self._project(bottleneck, self._examples)
            turn = estimate_lda(_labelled(frames, states), (0,), self._hmm.dimension)
            frames = [tape @ turn.weights + turn.bias for tape in frames]
            projection = bottleneck.followed_by(turn)
            weights = network["classifier"][:, 1:] @ np.linalg.inv(turn.weights).T
            bias = network["classifier"][:, 0] - weights @ turn.bias
            classifier = np.column_stack([bias, weights])
        trainer = self._trainer(self._examples, frames)
        model: AcousticModel = trainer.fit(tying, contexts, self._hmm.gaussians)
        if network is None:
            model = trainer.fit(tying, trainer.align(model), self._hmm.gaussians)
        return System(projection, replace(model, classifier=classifier)).to_arrays()

    def _refined(
        self, arrays: Arrays, tied: Arrays, refine: Callable[..., System], settings: Any
    ) -> Arrays:
        """A network has learnt the labels by heart, so there is no sense in aligning behind one."""
        system = System.from_arrays(arrays)
        trainer = self._trainer(self._examples, self._project(system.projection, self._examples))
        contexts = tied["contexts"] if self._recipe.network else trainer.align(system.model)
        return refine(system, trainer.frames, contexts, settings).to_arrays()

    def _precision(
        self, system: System, frames: Floats, contexts: Ints, config: PrecisionConfig
    ) -> System:
        states = tied_states(system.model.tying, contexts)
        return system.with_precisions(config, frames, states, self._workers)

    def _eigenvoices(self, system: System, frames: Floats, contexts: Ints, count: int) -> System:
        ends = np.cumsum([len(example.frames) for example in self._examples])
        tapes = _labelled(np.split(frames, ends[:-1]), tied_states(system.model.tying, contexts))
        return replace(
            system, model=with_eigenvoices(system.model, tapes, count, self._hmm.adaptive_rounds)
        )

    def _discriminative(
        self, system: System, frames: Floats, contexts: Ints, config: DiscriminativeConfig
    ) -> System:
        model = train_discriminatively(system.model, frames, contexts, config, self._workers)
        return replace(system, model=model)

    @cached_property
    def _examples(self) -> list[Example]:
        return [example for index in range(len(self._copies)) for example in self._extract(index)]

    def _extract(self, index: int) -> list[Example]:
        copy, model, front_end = (
            self._recipe.data.copies[index],
            self._recipe.model,
            self._front_end,
        )
        if copy.cold_start and isinstance(front_end, EncoderFrontEnd):
            front_end = front_end.unprimed()
        key = fingerprint(self._sources, model.front_end, index, replace(copy, share=1))
        return extract_examples(
            self._work / f"features-{key}",
            self._copies[index],
            self._noises,
            lambda recording: extract(front_end, recording.degraded),
            front_end.frame_samples,
            self._workers,
        )

    def _lda(
        self,
        examples: Sequence[Example],
        states: Ints,
        estimate: Callable[..., Layer] = estimate_lda,
    ) -> Projection:
        tapes = _labelled([example.frames for example in examples], states)
        return Projection([estimate(tapes, self._hmm.lda_offsets, self._hmm.dimension)])

    def _project(self, projection: Projection, examples: Sequence[Example]) -> list[Floats]:
        frames = [example.frames for example in examples]
        return list(self._workers.map(projection.apply, frames, "projecting"))

    def _trainer(self, examples: Sequence[Example], frames: Sequence[Floats]) -> Trainer:
        sentences, offset = [], 0
        for example in examples:
            bounds = [offset, *(offset + example.ends).tolist()]
            for index, text in enumerate(example.texts):
                words = pronounce(text, self._lexicon)
                sentences.append(Sentence(slice(*bounds[index : index + 2]), words))
            offset = bounds[-1]
        return Trainer(np.concatenate(frames, dtype=np.float32), sentences, self._workers)


def _labelled(tapes: Sequence[Floats], labels: Ints) -> list[tuple[Floats, Ints]]:
    ends = np.cumsum([len(tape) for tape in tapes])
    return list(zip(tapes, np.split(labels, ends[:-1]), strict=True))


def _list_noises(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise DataError(f"{folder} is not a folder of noises")
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _stamp(path: Path) -> tuple[str, int]:
    try:
        return path.name, path.stat().st_size
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from error
