"""WER and confidences on the untuned half of the development sets, beside the peers.

    python -m benchmarks.accuracy SPEECH_FOLDER RESULTS_FOLDER [SYSTEM…] [--every N] [--tuning]

Results are cached file by file, so a run can be stopped, or its systems shared between processes.
"""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer

from benchmarks.runs import Runs
from benchmarks.sets import SETS, half, read_set
from benchmarks.systems import Output
from benchmarks.tables import print_head, print_row
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import (
    Tally,
    area_under_roc,
    count_errors,
    mark_words,
    paired_interval,
    total,
)

BASELINES = {
    "pocketsphinx": None,
    "faster-whisper-base": None,
    "faster-whisper-small": None,
    "default": "faster-whisper-base",
    "default+learning": "default",
    "accurate": "faster-whisper-small",
    "classic": "pocketsphinx",
}

Pairs = list[tuple[Utterance, Output]]


def main(
    speech: Path,
    results: Path,
    systems: Annotated[list[str] | None, typer.Argument()] = None,
    every: int = 1,
    tuning: bool = False,
) -> None:
    sets = {name: half(read_set(speech, name), tuning=tuning)[::every] for name in SETS}
    outputs = {}
    for system in systems or BASELINES:
        runs = Runs(results, system)
        outputs[system] = [
            list(zip(us, runs.transcribe(n, us), strict=True)) for n, us in sets.items()
        ]
    print_errors("WER, %", outputs)
    print_head("Confidence: area under ROC; mean; share correct", [*SETS, "all"])
    pooled = {name: list(chain(*by_set)) for name, by_set in outputs.items()}
    for system, by_set in outputs.items():
        if any(output.words for _, output in pooled[system]):
            print_row(system, map(_confidence, [*by_set, pooled[system]]))
    print_head("CPU time", ["s", "ratio to its baseline"])
    seconds = {name: sum(output.cpu for _, output in pairs) for name, pairs in pooled.items()}
    for system, own in seconds.items():
        baseline = seconds.get(BASELINES.get(system) or "")
        print_row(system, [f"{own:.0f}", f"{own / baseline:.3f}" if baseline else ""])


def print_errors(title: str, outputs: dict[str, list[Pairs]]) -> None:
    tallies: dict[str, list[list[Tally]]] = {}
    for system, by_set in outputs.items():
        tallies[system] = [[count_errors(u.text, o.text) for u, o in pairs] for pairs in by_set]
        for stage in by_set[0][0][1].stages:
            tallies[f"{system}, {stage}"] = [
                [count_errors(u.text, o.stages[stage]) for u, o in pairs] for pairs in by_set
            ]
    print_head(title, [*SETS, "mean ratio to its baseline"])
    print_row("words", [*(f"{total(ts).words:,}" for ts in next(iter(tallies.values()))), ""])
    for name, own in tallies.items():
        baseline = tallies.get(BASELINES.get(name.split(",")[0]) or "")
        ratio = f"{fmean(map(_ratio, own, baseline)):.3f}" if baseline else ""
        print_row(name, [*(f"{total(of_set).percent:.2f}" for of_set in own), ratio])
    for name, own in tallies.items():
        if baseline := tallies.get(BASELINES.get(name) or ""):
            intervals = [f"{a:+.2f} to {b:+.2f}" for a, b in map(paired_interval, baseline, own)]
            print_row(f"{name} minus {BASELINES[name]}", [*intervals, ""])


def _ratio(own: Sequence[Tally], baseline: Sequence[Tally]) -> float:
    return total(own).errors / max(total(baseline).errors, 1)


def _confidence(pairs: Pairs) -> str:
    scores = [confidence for _, output in pairs for _, confidence in output.words]
    right = [mark for u, o in pairs for mark in mark_words(u.text, [word for word, _ in o.words])]
    if len(set(right)) < 2:
        return "too few words"
    return f"{area_under_roc(scores, right):.3f}; {fmean(scores):.3f}; {fmean(right):.3f}"


if __name__ == "__main__":
    typer.run(main)
