"""The kinds of adaptation that `benchmarks.learning` compares, and their errors on a set."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import fingerprints
from benchmarks.sets import held_out, read_set
from earwise.base.cache import fingerprint
from earwise.base.units import Ints
from earwise.corpus.manifests import Utterance, by_speaker
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker
from earwise.model.folder import load_model
from earwise.model.parts import Model


@dataclass(frozen=True)
class Variant:
    title: str
    adaptation: Adaptation = Adaptation.CORRECTED
    wording: bool = True
    changes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """To the model's settings, by section."""
    finals: bool = True
    shipped: bool = True

    def model(self) -> Model:
        model = load_model("default")
        changes = {**self.changes, **({} if self.finals else {"final": {"proposer": None}})}
        sections = {name: replace(getattr(model.config, name), **c) for name, c in changes.items()}
        return model.with_settings(**sections)

    def digest(self) -> str:
        """Variants that differ only in their titles share their results."""
        settings = (self.adaptation, self.wording, self.changes, self.finals)
        code = fingerprints.of_files([Path(__file__)])
        return fingerprint(fingerprints.of_model("default"), code, *settings)


def _voice(title: str, *, shipped: bool = True, **settings: Any) -> Variant:
    changes = {"adaptation": settings}
    return Variant(title, wording=False, changes=changes, finals=False, shipped=shipped)


def _without(*methods: str) -> dict[str, Any]:
    return {f"{method}_prior_frames": None for method in methods}


HEADLINES = (
    Variant("unadapted", Adaptation.NONE),
    Variant("unsupervised", Adaptation.UNSUPERVISED),
    Variant("supervised"),
    Variant("unsupervised, voice only", Adaptation.UNSUPERVISED, wording=False),
    Variant("supervised, voice only", wording=False),
)

_LATER = ("class", "mean", "weight")
METHODS = (
    _voice("eigenvoices", offset_share=0, **_without("transform", *_LATER)),
    _voice("one transform", offset_share=0, **_without(*_LATER)),
    _voice("a transform for each manner", offset_share=0, **_without(*_LATER[1:])),
    _voice("pooling with structural MAP", **_without(*_LATER[1:])),
    _voice("each Gaussian's mean", **_without("weight")),
    Variant("mixture weights; for finals, all so far", wording=False),
    _voice(
        "variances (off)",
        shipped=False,
        spread_prior_frames=5000,
        variance_prior_frames=100,
    ),
    Variant("cache model and learnt words", changes={"wording": {"prompt_words": 0}}),
    Variant("retrieved prompts"),
)


@dataclass(frozen=True)
class Scores:
    """One entry for each file."""

    speakers: np.ndarray[Any, np.dtype[np.str_]]
    words: Ints
    errors: Mapping[str, Ints]
    """By pass."""

    def percent(self, stage: str) -> float:
        return float(100 * self.errors[stage].sum() / self.words.sum())


def score_set(speech: Path, results: Path, variant: Variant, name: str, *, untuned: bool) -> Scores:
    """Of a lone speaker, the untuned half is scored and all is learnt from."""
    files = read_set(speech, name)
    kept = {u for u, held in zip(files, held_out(files), strict=True) if held or not untuned}
    speakers = [some for some in by_speaker(files).values() if kept.intersection(some)]
    folder = results / f"learning-{variant.digest()}" / name
    with ProcessPoolExecutor() as pool:
        by_file = pool.map(partial(_score, folder, variant), speakers)
        rows = [
            (utterance.speaker, *row)
            for some, theirs in zip(speakers, by_file, strict=True)
            for utterance, row in zip(some, theirs, strict=True)
            if utterance in kept
        ]
    names, words, first, final = map(np.array, zip(*rows, strict=True))
    return Scores(names, words, {"first pass": first, "final": final})


def _score(folder: Path, variant: Variant, files: Sequence[Utterance]) -> list[list[float]]:
    path = folder / f"{fingerprints.of_utterances(files)}.json"
    if not path.exists():
        model, rows = variant.model(), []
        with threadpool_limits(1):
            for file in evaluate_speaker(model, files, variant.adaptation, wording=variant.wording):
                rows.append([file.tally.words, file.first_pass_tally.errors, file.tally.errors])
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(rows))
    known: list[list[float]] = json.loads(path.read_text())
    return known
