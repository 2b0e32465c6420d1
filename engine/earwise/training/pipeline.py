"""From a recipe to a model.

labels, from a flat start or from another model → decision trees
    → bottleneck network, if the recipe has one → LDA or HLDA → mixtures
    → the refinements that the recipe asks for → the speech detector and the proposer's adapter
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

import numpy as np

from earwise.base.cache import Arrays, fingerprint
from earwise.base.errors import DataError
from earwise.base.workers import Workers
from earwise.corpus.folders import read_corpus
from earwise.features.detector import WINDOW_SAMPLES
from earwise.features.mfcc import MfccConfig
from earwise.features.projection import ProjectedFrontEnd
from earwise.language.lexicon import split_words, write_lexicon
from earwise.language.mixing import Bigram
from earwise.language.sources import Sources
from earwise.model.final_config import ProposerConfig
from earwise.model.folder import load_model, save_adapter, save_detector, save_model
from earwise.training import labels as labelling
from earwise.training.adapters.targets import styled_utterances
from earwise.training.bigrams import estimate_bigram
from earwise.training.cepstra import fit_front_end
from earwise.training.corpora import origins, read_corpora
from earwise.training.estimation import fit_mixtures
from earwise.training.labels import Labels
from earwise.training.methods.splice import train_splice
from earwise.training.optional import needing_torch
from earwise.training.pronunciations import usual_pronunciations
from earwise.training.recipe import (
    AdapterConfig,
    DetectorConfig,
    NetworkConfig,
    Recipe,
    SequenceConfig,
    SpliceConfig,
    read_recipe,
)
from earwise.training.refinements import Refinement, refinements
from earwise.training.short_sounds import ShortSounds
from earwise.training.stages import Stages
from earwise.training.start import Start
from earwise.training.system import System
from earwise.training.training_set import Features, TrainingSet
from earwise.whisper.adapters import scaled

logger = logging.getLogger(__name__)


def train_model(
    recipe: Recipe,
    data: Path,
    output: Path,
    work: Path,
    workers: Workers,
    weights: Path | None = None,
) -> str:
    """Write the model to `output`, and return its id. The recipe's paths start at `data`."""
    start = recipe.start
    if start and start.endswith(".toml"):
        first = read_recipe(Path(start))
        if first.start and first.start.endswith(".toml"):
            raise DataError(f"{start} is a start, so it cannot start from a recipe in turn")
        start = str(work / f"start-{fingerprint(first)}")
        train_model(first, data, Path(start), work, workers, weights)
    opened = Start.open(start, weights) if start else None
    return _Pipeline(recipe, opened, data, work, workers, weights).write(output)


class _Pipeline:
    def __init__(
        self,
        recipe: Recipe,
        start: Start | None,
        data: Path,
        work: Path,
        workers: Workers,
        weights: Path | None,
    ) -> None:
        self._recipe, self._hmm, self._start = recipe, recipe.hmm, start
        self._work, self._workers, self._weights = work, workers, weights
        if start:
            start.check_compatible(recipe)
        own = (recipe.data.dictionary, recipe.data.arpa)
        self._language = Sources(*(data / path if path else None for path in own))
        self._lexicon = self._language.lexicon()
        self._vocabulary = self._read_vocabulary()  # now, so that a bad file is found at once
        names = recipe.detector.manifests if recipe.detector else ()
        self._detector_corpora = [read_corpus(data / name) for name in names]
        self._corpora = read_corpora(recipe.data, start, data, work, workers, weights)
        utterances = self._corpora.utterances(recipe.data.files_per_manifest)
        self._training_set = TrainingSet(recipe.data, utterances, data, work, workers)
        self._stages = Stages(
            work,
            self._training_set.fingerprint,
            recipe.data.seed,
            *self._language.dictionary_bytes(),
        )

    def write(self, output: Path) -> str:
        recipe, labels = self._recipe, self._labels()
        network = self._network(recipe.network, labels) if recipe.network else None
        mixtures = self._stages.run(
            "mixtures",
            (self._hmm.gaussians, recipe.hlda),
            lambda: fit_mixtures(recipe, self._features, labels, network, self._lexicon),
        )
        arrays: Arrays = {name: array for name, array in mixtures.items() if name != "contexts"}
        labels = Labels(labels.tying, mixtures["contexts"])
        for name, settings, refine in refinements(recipe):
            arrays = self._stages.run(
                name, settings, partial(self._refined, arrays, labels, refine)
            )
        arrays = {**arrays, **self._front_end_arrays}
        if splice := recipe.splice:
            arrays = {
                **arrays,
                **self._stages.run("splice", splice, partial(self._splice, splice, arrays)),
            }
        model_id = save_model(output, recipe.model, arrays, self._bigram(), self._language)
        if recipe.detector:
            save_detector(output, self._detector(recipe.detector, output))
        if recipe.proposer_adapter and (proposer := recipe.model.final.proposer):
            adapter = self._proposer_adapter(recipe.proposer_adapter, proposer)
            save_adapter(output, proposer.size, adapter)
        elif self._start:
            for size, adapter in self._start.adapters.items():
                save_adapter(output, size, adapter)
        return model_id

    def _splice(self, config: SpliceConfig, arrays: Arrays) -> Arrays:
        source = self._recipe.model.open_front_end(arrays, self._weights)
        front_end = ProjectedFrontEnd(source, System.from_arrays(arrays).projection.layers)
        key = self._stages.path("splice").name
        return train_splice(config, front_end, self._training_set, self._workers, key).to_arrays()

    def _proposer_adapter(self, config: AdapterConfig, proposer: ProposerConfig) -> Arrays:
        corpora, limit, work = self._corpora, config.files_per_manifest, self._work
        workers, weights, noises = self._workers, self._weights, self._training_set.noises
        # It depends on no other stage.
        stages = Stages(work, self._training_set.fingerprint, origins(corpora.utterances(limit)))

        def train() -> Arrays:
            with needing_torch("an adapter"):
                from earwise.training.adapters.proposer import tune_proposer
            files = list(styled_utterances(corpora, proposer.size, limit, work, workers, weights))
            checkpoint = stages.path("proposer").with_suffix(".checkpoint")
            return tune_proposer(config, proposer, files, noises, weights, checkpoint, workers.jobs)

        settings = (config.unscaled, proposer.size, proposer.merged_shares)
        return scaled(stages.run("proposer", settings, train), config.scale)

    def _detector(self, config: DetectorConfig, output: Path) -> Arrays:
        """Train the speech detector, on words that the finished model cuts out by alignment."""
        rng, count = np.random.default_rng(0), config.files_per_manifest
        files = [c[i] for c in self._detector_corpora for i in rng.permutation(len(c))[:count]]

        def train() -> Arrays:
            with needing_torch("a detector"):
                from earwise.training.detector import fit_detector
            model = load_model(str(output), self._weights)
            sounds, seeds = ShortSounds(model, self._training_set.noises), range(len(files))
            cut = self._workers.map(lambda i: sounds.examples(files[i], i), seeds, "short sounds")
            examples = [example for examples in cut for example in examples]
            return fit_detector(config, examples, WINDOW_SAMPLES // model.front_end.frame_samples)

        return self._stages.run("detector", (config, origins(files)), train)

    def _read_vocabulary(self) -> set[str]:
        vocabulary, _ = self._language.ngrams()
        missing = [w for w in vocabulary if w not in self._lexicon and not w.startswith("<")]
        if missing and self._language.arpa:
            logger.warning(
                "No dictionary has %d of the language model's words, such as %r",
                len(missing),
                missing[0],
            )
        return set(vocabulary)

    def _bigram(self) -> Bigram:
        utterances = chain(*self._corpora.exact, *self._corpora.rough)
        return estimate_bigram((split_words(u.text) for u in utterances), self._vocabulary)

    def _labels(self) -> Labels:
        hmm, labels = self._hmm, self._first_labels()
        if hmm.single_pronunciation:
            labels = self._with_fewer_pronunciations(labels)
        if self._continued:
            return labels
        return self._label(
            "tying",
            (*self._space, hmm.tied_states, hmm.flexible_tying),
            lambda: labelling.retied(self._features, labels, self._lexicon, hmm),
        )

    def _first_labels(self) -> Labels:
        hmm, copies, training_set = self._hmm, self._recipe.data.copies, self._training_set
        if start := self._start:
            settings = (start.description.id, start.description.config.scoring, copies)
            return self._label(
                "alignment", settings, lambda: start.label(training_set, self._lexicon)
            )
        frame_samples, sessions = self._recipe.model.frame_samples, training_set.opening_sessions
        first = self._label(
            "flat-start",
            (copies[0], sessions, hmm.states_per_phone, frame_samples),
            lambda: labelling.flat_start(training_set, self._lexicon, hmm, frame_samples),
        )
        return self._label(
            "triphones",
            (copies, *self._space, hmm.tied_states, hmm.gaussians, hmm.realignments),
            lambda: labelling.label_all(self._features, sessions, first, self._lexicon, hmm),
        )

    def _with_fewer_pronunciations(self, labels: Labels) -> Labels:
        usual = usual_pronunciations(self._features.examples, *labels, self._lexicon)
        self._lexicon = {**self._lexicon, **usual}
        dictionary = self._stages.path("dictionary").with_suffix(".txt")
        write_lexicon(dictionary, {**self._language.own_lexicon(), **usual})
        self._language = replace(self._language, dictionary=dictionary)
        return self._label(
            "pronunciations",
            (*self._space, self._hmm.gaussians),
            lambda: labelling.realigned(self._features, labels, self._lexicon, self._hmm),
        )

    def _label(self, name: str, settings: object, find: Callable[[], Labels]) -> Labels:
        return Labels(**self._stages.run(name, settings, lambda: find()._asdict()))

    def _network(self, config: NetworkConfig, labels: Labels) -> Arrays:
        def train(start: Arrays | None, sequence: SequenceConfig | None = None) -> Arrays:
            with needing_torch("a network"):
                from earwise.training.bottleneck import train_bottleneck
            sessions, jobs = self._features.labelled(labels.contexts), self._workers.jobs
            checkpoint = self._stages.path("network").with_suffix(".checkpoint")
            dimension = self._hmm.dimension
            return train_bottleneck(
                config, sessions, labels.tying, dimension, checkpoint, jobs, start, sequence
            )

        network = self._stages.run("network", config, partial(train, self._continued))
        if sequence := self._recipe.sequence:
            network = self._stages.run("sequence", sequence, partial(train, network, sequence))
        return network

    def _refined(self, arrays: Arrays, labels: Labels, refine: Refinement) -> Arrays:
        return {**arrays, **refine(System.from_arrays(arrays), self._features, labels)}

    @property
    def _space(self) -> tuple[object, ...]:
        """The settings that determine the features after LDA."""
        return self._recipe.model.front_end, self._hmm.lda_offsets, self._hmm.dimension

    @cached_property
    def _continued(self) -> Arrays | None:
        """The starting model's arrays, if its network and tying are to be trained further."""
        return (
            self._start.arrays
            if self._start and self._start.is_continued_by(self._recipe)
            else None
        )

    @cached_property
    def _front_end_arrays(self) -> Arrays:
        config, data = self._recipe.model.front_end, self._recipe.data
        if not isinstance(config, MfccConfig) or not config.is_trained:
            return {}
        inputs = (
            self._training_set.fingerprint,
            data.seed,
            data.copies[0],
            data.flat_start_sessions,
        )
        return Stages(self._work, inputs).run(
            "front-end", config, lambda: fit_front_end(config, self._training_set)
        )

    @cached_property
    def _features(self) -> Features:
        model, arrays = self._recipe.model, self._front_end_arrays
        front_end = model.open_front_end(arrays, self._weights)
        return self._training_set.features(front_end, *model.front_end_identity(arrays))
