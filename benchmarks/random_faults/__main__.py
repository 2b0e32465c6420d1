"""Checks that no acknowledged update is lost or doubled, and that every caller is answered.

    python -m benchmarks.random_faults [--rounds 8] [--seed 0]

Each round has every kind of fault once. The seed fixes their order and the speakers' choices, but
not how the processes interleave.
"""

import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import typer

from benchmarks.random_faults.deployment import Deployment, deployed
from benchmarks.random_faults.speakers import Speaker, voice_of
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.profile.voice import Voice

_CLIPS = Path(__file__).parents[2] / "tests" / "clips"
_SETTLING_SECONDS = 30


class Report(NamedTuple):
    counts: Counter[str]
    violations: list[str]


def run(deployment: Deployment, rounds: int, seed: int, calm_seconds: float) -> Report:
    files = (_CLIPS / f"{name}.flac" for name in ("kitchen", "weather", "meeting"))
    clips = [(read_file(file) * 32_767).astype("<i2").tobytes() for file in files]
    speakers = [Speaker(name, seed, clips) for name in ("one", "two", "three")]
    chance, is_over, counts = random.Random(seed), threading.Event(), Counter[str]()

    def talk(speaker: Speaker) -> None:
        while not is_over.is_set():
            speaker.act(deployment.replicas)

    with ThreadPoolExecutor(len(speakers)) as pool:
        talking = pool.map(talk, speakers)
        try:
            kinds = list(deployment.faults(deployment.replicas[0]))
            for kind in (kind for _ in range(rounds) for kind in chance.sample(kinds, len(kinds))):
                time.sleep(chance.uniform(0.5, 1.5) * calm_seconds)
                deployment.faults(chance.choice(deployment.replicas))[kind]()
                deployment.heal()
                counts["faults"] += 1
        finally:
            is_over.set()
        deployment.heal(waits=True)
        list(talking)

    deadline = time.monotonic() + _SETTLING_SECONDS  # for what waits in a backlog or the spool
    while (violations := _audit(deployment, speakers)) and time.monotonic() < deadline:
        time.sleep(0.5)
    violations += (call for speaker in speakers for call in speaker.unanswered)
    return Report(sum((speaker.counts for speaker in speakers), counts), violations)


def _audit(deployment: Deployment, speakers: list[Speaker]) -> list[str]:
    return [
        f"{name}: {violation}"
        for speaker in speakers
        for name, ledger in speaker.ledgers.items()
        for violation in ledger.violations(voice_of(deployment.replicas[0], name) or Voice())
    ]


def main(rounds: int = 8, seed: int = 0, calm_seconds: float = 6.0) -> None:
    with tempfile.TemporaryDirectory() as folder, deployed(Path(folder)) as deployment:
        counts, violations = run(deployment, rounds, seed, calm_seconds)
    print_head(f"Seed {seed}", ["count"])
    for name, count in [*sorted(counts.items()), ("violations", len(violations))]:
        print_row(name, [str(count)])
    if violations:
        raise SystemExit("\n".join(violations))


if __name__ == "__main__":
    typer.run(main)
