"""CPU time beside PocketSphinx: one process, one thread, the systems taking turns on each file.

python -m benchmarks.cost SPEECH_FOLDER [--every N]
"""

import time
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.accuracy import BASELINES, print_row
from benchmarks.sets import SETS, sample
from benchmarks.systems import open_system
from earwise.audio.containers import read_file
from earwise.units import to_seconds


def main(speech: Path, every: int = 1) -> None:
    spent: dict[str, dict[str, float]] = {
        name: dict.fromkeys(SETS, 0.0) for name in ("audio", *BASELINES)
    }
    with threadpool_limits(1):
        systems = {name: open_system(name) for name in BASELINES}
        for utterance in tqdm(sample(speech, every), leave=False, disable=None):
            samples, set_name = (
                read_file(utterance.audio),
                utterance.audio.relative_to(speech).parts[0],
            )
            spent["audio"][set_name] += to_seconds(len(samples))
            for name, transcribe in systems.items():
                start = time.process_time()
                transcribe(samples, utterance.speaker)
                spent[name][set_name] += time.process_time() - start

    audio = spent.pop("audio")
    print(f"{sum(audio.values()) / 60:.1f} minutes of audio\n")
    print_row("CPU seconds per audio second", [*SETS, "all", "of PocketSphinx"])
    print_row("---", ["---"] * (len(SETS) + 2))
    for name, seconds in spent.items():
        whole = sum(seconds.values())
        cells = [*(seconds[s] / audio[s] for s in SETS), whole / sum(audio.values())]
        share = whole / sum(spent["pocketsphinx"].values())
        print_row(name, [*(f"{cell:.3f}" for cell in cells), f"1/{1 / share:.1f}"])


if __name__ == "__main__":
    typer.run(main)
