"""What each training method gains, on a smaller `classic`. It goes on where it was stopped.

python -m benchmarks.methods SPEECH_FOLDER RESULTS_FOLDER [--every N]
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer
from threadpoolctl import threadpool_limits

from benchmarks.sets import sample
from benchmarks.tables import print_head, print_row
from earwise.corpus import Utterance
from earwise.evaluation.scoring import Tally, paired_interval, total
from earwise.evaluation.speakers import evaluate_speaker
from earwise.model import load_model, save_model
from earwise.options import Adaptation
from earwise.training.pipeline import Pipeline
from earwise.training.recipe import Recipe, read_recipe
from earwise.workers import Workers

_MPE, _SPAM = {"discriminative": {"criterion": "mpe"}}, {"precision": {"kind": "spam"}}
_METHODS: dict[str, dict[str, Any]] = {
    "none": {},
    "semi-tied": {"precision": {"kind": "semi-tied"}},
    "SPAM": _SPAM,
    "MPE": _MPE,
    "MMI": {"discriminative": {"criterion": "mmi"}},
    "EMLLT": {"precision": {"kind": "emllt"}},
    "HLDA": {"hlda": True},
    "SPAM and MPE": _SPAM | _MPE,
    "variance normalisation": {"front_end": {"normalisation": "variance"}},
    "PLP": {"front_end": {"cepstrum": "plp"}},
    "spectral subtraction": {"front_end": {"subtraction": 1.5}},
    "Gaussianisation": {"front_end": {"normalisation": "gaussian"}},
}


def main(speech: Path, results: Path, every: int = 10, workers: int = 2) -> None:
    files, plain = sample(speech, every), None
    print_head("Method", ["word errors, %", "change in points"])
    with threadpool_limits(1, "blas"):
        for name, changes in _METHODS.items():
            folder = results / name
            if not (folder / "model.json").exists():
                recipe = _recipe(changes)
                pipeline = Pipeline(recipe, speech, results / "work", Workers(workers))
                arrays = pipeline.acoustics()
                save_model(folder, recipe.model, arrays, pipeline.bigram(), pipeline.language)
            tallies = _score(folder, files, Workers(workers))
            plain = plain or tallies
            change = total(tallies).percent - total(plain).percent
            low, high = paired_interval(plain, tallies)
            print_row(
                name,
                [f"{total(tallies).percent:.1f}", f"{change:+.1f} ({low:+.1f} to {high:+.1f})"],
            )


def _recipe(changes: dict[str, Any]) -> Recipe:
    recipe = read_recipe(Path(__file__).with_suffix(".toml")).model_dump() | changes
    recipe["model"]["front_end"] |= recipe.pop("front_end", {})
    return Recipe.model_validate(recipe)


def _score(folder: Path, files: Sequence[Utterance], workers: Workers) -> list[Tally]:
    path = folder / f"errors-{len(files)}.json"
    if not path.exists():
        model = load_model(str(folder))

        def tally(file: Utterance) -> dict[str, int]:
            return vars(next(evaluate_speaker(model, [file], Adaptation.NONE)).tally)

        path.write_text(json.dumps(list(workers.map(tally, files, folder.name))))
    return [Tally(**counts) for counts in json.loads(path.read_text())]


if __name__ == "__main__":
    typer.run(main)
