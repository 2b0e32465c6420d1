"""CPU time beside the peers: one process, one thread, the systems taking turns on each file.

python -m benchmarks.cost SPEECH_FOLDER [SYSTEM…] [--every N] [--speaker ID]…

The first system is the one that the others are compared with.
"""

import time
from pathlib import Path
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.sets import SETS, sample
from benchmarks.systems import open_system
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.units import to_seconds

_SYSTEMS = (
    "faster-whisper-base",
    "faster-whisper-small",
    "pocketsphinx",
    "default",
    "default+learning",
    "accurate",
    "classic",
)


def main(
    speech: Path,
    names: Annotated[list[str] | None, typer.Argument()] = None,
    every: int = 1,
    speaker: list[str] | None = None,
) -> None:
    """`speaker` keeps to these speakers' files, so that their profiles fill."""
    files = [u for u in sample(speech, every) if not speaker or u.speaker in speaker]
    names = names or list(_SYSTEMS)
    spent: dict[str, dict[str, float]] = {
        name: dict.fromkeys(SETS, 0.0) for name in ("audio", *names)
    }
    with threadpool_limits(1):
        systems = {name: open_system(name) for name in names}
        for utterance in tqdm(files, leave=False, disable=None):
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
    print(f"{sum(audio.values()) / 60:.1f} minutes of audio")
    sets = [name for name in SETS if audio[name]]
    print_head("CPU seconds per audio second", [*sets, "all", f"of {names[0]}"])
    for name, seconds in spent.items():
        whole = sum(seconds.values())
        cells = [*(seconds[s] / audio[s] for s in sets), whole / sum(audio.values())]
        share = whole / sum(spent[names[0]].values())
        print_row(name, [*(f"{cell:.3f}" for cell in cells), f"{share:.2f}"])


if __name__ == "__main__":
    typer.run(main)
