"""What each method gains, on a small GMM-HMM. A stopped run can be resumed.

    python -m benchmarks.methods SPEECH_FOLDER RESULTS_FOLDER [ROW…]

It prints the tables of `docs/methods.md`.
"""

import json
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from threadpoolctl import threadpool_limits

from benchmarks import fingerprints
from benchmarks.method_rows import PLAIN, TABLES, Row, Sample
from benchmarks.noisy_copies import with_noise
from benchmarks.rough_texts import write_rough_manifest
from benchmarks.sets import read_set
from benchmarks.tables import print_head, print_row
from earwise.base.cache import fingerprint
from earwise.base.workers import Workers
from earwise.corpus.manifests import Utterance, by_speaker, read_manifest
from earwise.evaluation.recognition import evaluate_speaker
from earwise.evaluation.scoring import Tally, paired_interval, total
from earwise.model.folder import load_model
from earwise.training.pipeline import train_model
from earwise.training.recipe import Recipe

RECIPE = Path(__file__).with_suffix(".toml")
_COLUMNS = ("Option", "In the paper, %", "Here, %", "Change in points")


def main(
    speech: Path,
    results: Path,
    only: Annotated[list[str] | None, typer.Argument()] = None,
    workers: int = 2,
) -> None:
    folder = results.resolve() / f"methods-{_training_fingerprint(speech)}"
    bench = Bench(speech, folder, Workers(workers))
    with threadpool_limits(1, "blas"):
        for title, (sample, rows) in TABLES.items():
            print_head(title, _COLUMNS)
            for row in (row for row in rows if not only or row.name in only):
                other = row.against or replace(PLAIN, adaptation=row.adaptation, final=row.final)
                before, after = bench.score(other, sample), bench.score(row, sample)
                old, new = total(before).percent, total(after).percent
                low, high = paired_interval(before, after)
                options = ", ".join(f"`{option}`" for option in row.options)
                change = f"{new - old:+.1f} ({low:+.1f} to {high:+.1f})"
                print_row(row.name, [options, row.paper, f"{old:.1f} → {new:.1f}", change])


def _training_fingerprint(speech: Path) -> str:
    """A digest of the code, recipes and data from which the rows' models are trained."""
    data = tomllib.loads(RECIPE.read_text())["data"]
    files = (u for name in data["manifests"] for u in read_manifest(speech / name))
    noises = sorted((speech / data["noises"]).iterdir())
    code = map(
        RECIPE.with_name, ("methods.py", "method_rows.py", "rough_texts.py", "noisy_copies.py")
    )
    return fingerprint(
        fingerprints.of_engine(),
        fingerprints.of_files([RECIPE, *code, *noises]),
        fingerprints.of_utterances(files),
    )


class Bench:
    def __init__(self, speech: Path, results: Path, workers: Workers) -> None:
        self._speech, self._results, self._workers = speech, results, workers
        self._files = cache(self._read)  # as a sample's noisy copies serve many rows

    def score(self, row: Row, sample: Sample) -> list[Tally]:
        folder, files, adaptation = self._trained(row), self._files(sample), row.adaptation
        path = folder / f"{fingerprints.of_utterances(files)}-{adaptation}.json"
        if not path.exists():
            model = load_model(str(folder))

            def tally(files: Sequence[Utterance]) -> list[tuple[int, int, int]]:
                outcomes = evaluate_speaker(model, files, adaptation, wording=False)
                return [
                    (o.tally.words, o.first_pass_tally.errors, o.tally.errors) for o in outcomes
                ]

            tallies = self._workers.map(tally, list(by_speaker(files).values()), row.name)
            path.write_text(json.dumps([file for speaker in tallies for file in speaker]))
        counts = json.loads(path.read_text())
        return [Tally(final if row.final else first, words) for words, first, final in counts]

    def _read(self, sample: Sample) -> list[Utterance]:
        names, every, snr_db = sample
        files = [u for name in names for u in read_set(self._speech, name)[every // 2 :: every]]
        if snr_db is None:
            return files
        return with_noise(files, self._speech / "noise-dev", snr_db, self._results / f"{snr_db}-dB")

    def _trained(self, row: Row) -> Path:
        """All rows take their labels from one model, so that only it needs a flat start."""
        recipe = tomllib.loads(RECIPE.read_text())
        start, options = self._train("start", recipe), tomllib.loads("\n".join(row.options))
        if data := options.get("data"):  # such a row has the rough manifest, whole, and no other
            rough = self._results / "rough.jsonl"
            if not rough.exists():
                write_rough_manifest(self._speech, Recipe.model_validate(recipe).data, rough)
            whole = recipe["data"]["copies"][0] | {"share": 1}
            options["data"] = {"manifests": [], "copies": [whole]} | {key: [rough] for key in data}
        return self._train(row.folder, merged(recipe, {"start": str(start), **options}))

    def _train(self, name: str, recipe: dict[str, Any]) -> Path:
        folder, work = self._results / name, self._results / "work"
        if not (folder / "model.json").exists():
            train_model(Recipe.model_validate(recipe), self._speech, folder, work, self._workers)
        return folder


def merged(old: Any, new: Any) -> Any:
    if not isinstance(old, dict):
        return new
    return old | {key: merged(old.get(key), value) for key, value in new.items()}


if __name__ == "__main__":
    typer.run(main)
