"""A recipe's speech, with the transcripts that training trusts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from earwise.base.cache import Arrays, build_once, fingerprint, pack_lines, unpack_lines
from earwise.base.workers import Workers
from earwise.corpus.folders import read_corpus
from earwise.corpus.manifests import Utterance, read_manifest, write_manifest
from earwise.model.folder import load_model
from earwise.training.methods.lightly_supervised import GAP, agreed_texts, mutual_agreement
from earwise.training.recipe import DataConfig
from earwise.training.spontaneous import derive_utterances
from earwise.training.stages import Stages
from earwise.training.start import Start
from earwise.training.training_set import stamp
from earwise.training.transcription import transcribe

Item = TypeVar("Item")
Corpus = list[Utterance]


@dataclass(frozen=True)
class Corpora:
    """There is one corpus for each manifest."""

    exact: list[Corpus]
    rough: list[Corpus]
    """Their texts have a gap wherever they were not confirmed."""
    taught: list[Corpus]
    """The rough corpora with the teacher's own texts, if there is a teacher."""
    derived: Corpus
    """Short and hesitant utterances. Their texts are no sample of the language."""

    def utterances(self, files_per_manifest: int | None) -> Corpus:
        corpora = (*self.exact, *self.rough)
        if files_per_manifest:
            corpora = tuple(sample(corpus, files_per_manifest) for corpus in corpora)
        return [utterance for corpus in (*corpora, self.derived) for utterance in corpus]


def sample(items: Sequence[Item], count: int | None) -> list[Item]:
    """At most `count` items, in a fixed random order."""
    return [items[i] for i in np.random.default_rng(0).permutation(len(items))[:count]]


def read_corpora(
    config: DataConfig,
    start: Start | None,
    data: Path,
    work: Path,
    workers: Workers,
    weights: Path | None,
) -> Corpora:
    exact, rough = ([read_corpus(data / n) for n in ns] for ns in (config.manifests, config.rough))
    taught, derived = [], []
    if teacher := config.teacher:
        taught = [_retexted(c, transcribe(teacher, c, work, workers, weights)) for c in rough]
        rough = [list(map(_confirmed, *pair)) for pair in zip(rough, taught, strict=True)]
    elif start:
        rough = [_retexted(corpus, _recognised(start, corpus, work, workers)) for corpus in rough]
    if start and config.excerpted_files:
        whole = ([u for u in corpus if GAP not in u.text] for corpus in (*exact, *rough))
        files = [u for corpus in whole for u in sample(corpus, config.excerpted_files)]
        derived = _derived(start, files, work, workers)
    return Corpora(exact, rough, taught, derived)


def _retexted(corpus: Corpus, texts: Sequence[str]) -> Corpus:
    return [replace(utterance, text=text) for utterance, text in zip(corpus, texts, strict=True)]


def _confirmed(rough: Utterance, taught: Utterance) -> Utterance:
    return replace(rough, text=mutual_agreement(rough.text, taught.text))


def origins(corpus: Corpus) -> list[object]:
    """For the fingerprint of a stage that reads these files."""
    return [(stamp(utterance.audio), utterance.text) for utterance in corpus]


def _recognised(start: Start, corpus: Corpus, work: Path, workers: Workers) -> list[str]:
    def recognise() -> Arrays:
        model = load_model(start.name, start.weights)
        return {"texts": pack_lines(agreed_texts(model, corpus, workers))}

    stages = Stages(work, origins(corpus))
    return unpack_lines(stages.run("transcripts", start.description, recognise)["texts"])


def _derived(start: Start, files: Corpus, work: Path, workers: Workers) -> Corpus:
    def cut(folder: Path) -> None:
        model = load_model(start.name, start.weights)
        groups = workers.map(
            lambda i: derive_utterances(model, files[i], folder / str(i), i),
            range(len(files)),
            "excerpts",
        )
        write_manifest(folder / "manifest.jsonl", [one for group in groups for one in group])

    folder = work / f"excerpts-{fingerprint(start.description.id, origins(files))}"
    return read_manifest(build_once(folder, cut) / "manifest.jsonl")
