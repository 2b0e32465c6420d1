"""Words where nobody speaks, and errors where somebody speaks quietly.

    python -m benchmarks.noises SPEECH_FOLDER [SYSTEM…] [--every N]

A noise counts as an error if it gives any word, even in a partial.
"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.sets import sample
from benchmarks.systems import open_system
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Samples
from earwise.evaluation.scoring import count_errors, total

_GAINS_DB = (0, -40)


def main(
    speech: Path, systems: Annotated[list[str] | None, typer.Argument()] = None, every: int = 40
) -> None:
    noises = [read_file(path) for path in sorted((speech / "noise-dev").iterdir())]
    spoken = [(read_file(utterance.audio), utterance.text) for utterance in sample(speech, every)]
    levels = (f"WER at {gain} dB, %" for gain in _GAINS_DB)
    print_head("", [f"of {len(noises)} noises, with a word", *levels])
    with threadpool_limits(1):
        for name in systems or ("faster-whisper-base", "default", "classic"):
            system = open_system(name)
            results = (system(noise, "") for noise in noises)
            cells = [str(sum(o.had_partials or any(map(str.isalnum, o.text)) for o in results))]
            for gain in _GAINS_DB:
                tally = total(count_errors(t, system(scaled(x, gain), "").text) for x, t in spoken)
                cells.append(f"{tally.percent:.1f}")
            print_row(name, cells)


def scaled(samples: Samples, gain_db: float) -> Samples:
    """Rounded to 16 bits, as a quiet recording would be."""
    return np.asarray(np.round(samples * 10 ** (gain_db / 20) * 2**15) / 2**15, np.float32)


if __name__ == "__main__":
    typer.run(main)
