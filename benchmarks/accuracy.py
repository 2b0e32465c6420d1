"""Word errors on the whole development sets, beside PocketSphinx.

    python -m benchmarks.accuracy SPEECH_FOLDER RESULTS_FOLDER [SYSTEM…]

Results are kept by system and set, so a run can be stopped, or shared between processes. Delete a
system's folder after changing it.
"""

import json
from pathlib import Path
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.sets import SETS, held_out, read_set
from benchmarks.systems import open_system
from earwise.audio.containers import read_file
from earwise.corpus import Utterance
from earwise.evaluation.scoring import Tally, count_errors, paired_interval, total

BASELINES = {
    "pocketsphinx": None,
    "default": "pocketsphinx",
    "default+learning": "default",
    "classic": "pocketsphinx",
    "classic+learning": "classic",
}


def main(
    speech: Path, results: Path, systems: Annotated[list[str] | None, typer.Argument()] = None
) -> None:
    sets = {name: read_set(speech, name) for name in SETS}
    with threadpool_limits(1):
        tallies = {
            system: [
                score(system, files, results / system / f"{name}.jsonl")
                for name, files in sets.items()
            ]
            for system in systems or BASELINES
        }
    print_row("Word errors, %", list(SETS))
    print_row("---", ["---"] * len(SETS))
    print_row("words", [f"{total(of_set).words:,}" for of_set in next(iter(tallies.values()))])
    for system, by_set in tallies.items():
        print_row(system, [f"{total(of_set).percent:.2f}" for of_set in by_set])
    for system, by_set in tallies.items():
        untuned = [
            total(tally for tally, kept in zip(of_set, held_out(files), strict=True) if kept)
            for of_set, files in zip(by_set, sets.values(), strict=True)
        ]
        print_row(f"{system}, untuned half", [f"{tally.percent:.2f}" for tally in untuned])
    for system, by_set in tallies.items():
        if (baseline := BASELINES.get(system)) in tallies:
            intervals = map(paired_interval, tallies[str(baseline)], by_set)
            print_row(f"{system} minus {baseline}", [f"{a:+.2f} to {b:+.2f}" for a, b in intervals])


def score(system: str, utterances: list[Utterance], path: Path) -> list[Tally]:
    if not path.exists():
        transcribe = open_system(system)
        lines = [
            json.dumps({"audio": u.audio.name, "text": transcribe(read_file(u.audio), u.speaker)})
            for u in tqdm(utterances, f"{system} on {path.stem}", leave=False, disable=None)
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines))
    texts = [json.loads(line)["text"] for line in path.read_text().splitlines()]
    return [count_errors(u.text, text) for u, text in zip(utterances, texts, strict=True)]


def print_row(title: str, cells: list[str]) -> None:
    print(f"| {' | '.join([title, *cells])} |")


if __name__ == "__main__":
    typer.run(main)
