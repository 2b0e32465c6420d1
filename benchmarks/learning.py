"""What adaptation gains file by file, without tuning, and what each of its methods adds.

    python -m benchmarks.learning SPEECH_FOLDER RESULTS_FOLDER [--no-methods]

This is `earwise evaluate`, with results cached speaker by speaker so that a run can be resumed.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import typer

from benchmarks.learners import HEADLINES, METHODS, Scores, Variant, score_set
from benchmarks.sets import SETS
from benchmarks.tables import print_head, print_row

# Clean, native speech has little to gain, so it is only watched for harm.
LEARNING_SETS = SETS[1:]
PASSES = ("first pass", "final")
_RESAMPLINGS = 2000

BySet = Mapping[str, Scores]


def main(speech: Path, results: Path, methods: bool = True) -> None:
    def score(variant: Variant, sets: Iterable[str], *, untuned: bool = False) -> BySet:
        return {name: score_set(speech, results, variant, name, untuned=untuned) for name in sets}

    cold, *learners = HEADLINES
    before = score(cold, SETS)
    after = {v.title: score(v, SETS if v.wording else LEARNING_SETS) for v in learners}
    print_reductions("WER, %", before, after)
    halves = {v.title: score(v, LEARNING_SETS, untuned=True) for v in HEADLINES}
    print_reductions(
        "Untuned half, %", halves[cold.title], {title: halves[title] for title in after}
    )
    print_harm(before, after)
    if methods:
        rows = [(variant, score(variant, LEARNING_SETS, untuned=True)) for variant in METHODS]
        print_methods(halves[cold.title], rows)


def print_reductions(title: str, before: BySet, after: Mapping[str, BySet]) -> None:
    print_head(title, [*before, "mean reduction, %"])
    for stage in PASSES:
        print_row(
            f"{stage}, unadapted", [*(f"{s.percent(stage):.2f}" for s in before.values()), ""]
        )
        for name, sets in after.items():
            rates = (f"{sets[s].percent(stage):.2f}" if s in sets else "" for s in before)
            print_row(f"{stage}, {name}", [*rates, _gain(before, before, sets, stage)])


def print_harm(before: BySet, after: Mapping[str, BySet]) -> None:
    print_head("Speakers worse by over 2 points and 4 words", PASSES)
    for title, sets in after.items():
        cells = []
        for stage in PASSES:
            harmed = []
            for name, scores in sets.items():
                for speaker in np.unique(scores.speakers):
                    own = scores.speakers == speaker
                    more = (scores.errors[stage] - before[name].errors[stage])[own].sum()
                    if more > max(4, 0.02 * scores.words[own].sum()):
                        harmed.append(f"{speaker} (+{more} of {scores.words[own].sum()})")
            cells.append(", ".join(harmed) or "none")
        print_row(title, cells)


def print_methods(cold: BySet, rows: Sequence[tuple[Variant, BySet]]) -> None:
    print_head("Adds to the mean reduction, in points", PASSES)
    last = dict.fromkeys(PASSES, cold)
    for variant, sets in rows:
        stages = PASSES if variant.finals else PASSES[:1]
        cells = {stage: _gain(cold, last[stage], sets, stage) for stage in stages}
        print_row(variant.title, (cells.get(stage, "") for stage in PASSES))
        if variant.shipped:
            last |= dict.fromkeys(stages, sets)


def _gain(cold: BySet, before: BySet, after: BySet, stage: str) -> str:
    """The errors saved, as a share of the unadapted ones, with a 95% bootstrap over files."""
    rng, by_set = np.random.default_rng(0), []
    for name in LEARNING_SETS:
        unadapted = cold[name].errors[stage]
        saved, files = before[name].errors[stage] - after[name].errors[stage], len(unadapted)
        draws = np.vstack([np.arange(files), rng.integers(files, size=(_RESAMPLINGS, files))])
        by_set.append(100 * saved[draws].sum(axis=1) / unadapted[draws].sum(axis=1))
    whole, *resampled = np.mean(by_set, axis=0)
    low, high = np.percentile(resampled, [2.5, 97.5])
    return f"{whole:.1f} ({low:.1f} to {high:.1f})"


if __name__ == "__main__":
    typer.run(main)
