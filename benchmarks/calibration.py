"""Fits a model's confidences on the tuning half of the development sets, and prints the weights.

    python -m benchmarks.calibration SPEECH_FOLDER [--model NAME] [--every N]

They belong under `final` in the model's `model.json` and recipe. `benchmarks.accuracy` tests them
on the other half.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.sets import SETS, half, read_set
from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import mark_words
from earwise.finals.confidence import WordFeatures, fit_calibration
from earwise.finals.finalising import FinalHypothesis, finalise
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.text.style import Style

Marked = tuple[WordFeatures, list[bool]]


def main(speech: Path, model: str = "default", every: int = 1) -> None:
    loaded = load_model(model)
    files = [u for name in SETS for u in half(read_set(speech, name), tuning=True)]
    first_pass: list[Marked] = []
    second_pass: list[Marked] = []
    with threadpool_limits(1):
        for utterance in tqdm(files[::every], leave=False, disable=None):
            hypotheses: list[FinalHypothesis] = []
            samples = read_file(utterance.audio)
            recognise(loaded, samples, StreamOptions(adapt=False), observer=hypotheses.append)
            if loaded.proposer:
                if not any(hypothesis.degraded for hypothesis in hypotheses):
                    second_pass += marked(utterance.text, hypotheses)
                hypotheses = [
                    finish(finalise(loaded, h.first_pass, 1, loaded.scorer)) for h in hypotheses
                ]
            first_pass += marked(utterance.text, hypotheses)
    kinds = {"live_calibration": first_pass, "guided_calibration": second_pass}
    print(json.dumps({name: fitted(rows) for name, rows in kinds.items() if rows}, indent=2))


def marked(reference: str, hypotheses: Sequence[FinalHypothesis]) -> Iterator[Marked]:
    """A spoken word is right if the written word that it belongs to is."""
    written = [hypothesis.written(Style()) for hypothesis in hypotheses]
    marks = iter(mark_words(reference, [span.text for spans in written for span in spans]))
    for hypothesis, spans in zip(hypotheses, written, strict=True):
        right = [mark for span in spans for mark in [next(marks)] * (span.end - span.first)]
        if hypothesis.features:
            yield hypothesis.features, right


def fitted(rows: Sequence[Marked]) -> dict[str, float]:
    clues = {name: np.concatenate([some[name] for some, _ in rows]) for name in rows[0][0]}
    weights = fit_calibration(clues, [mark for _, marks in rows for mark in marks])
    return {name: round(weight, 3) for name, weight in weights.items()}


if __name__ == "__main__":
    typer.run(main)
