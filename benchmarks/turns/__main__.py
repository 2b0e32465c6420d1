"""The wait for a final when the client never flushes, and the errors that an early end adds.

    python -m benchmarks.turns SPEECH_FOLDER RESULTS_FOLDER [SECTION…] [--every N] [--tuning]

Each file is followed by its own room's noise. `waits` runs in real time, and needs an idle core.
"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits

from benchmarks.turns import errors, waits
from benchmarks.turns.labels import labelled_turns


class Section(StrEnum):
    ERRORS = "errors"
    WAITS = "waits"


def main(
    speech: Path,
    results: Path,
    sections: Annotated[list[Section] | None, typer.Argument()] = None,
    every: int = 7,
    tuning: bool = False,
) -> None:
    """`every` thins out the files that are spoken in real time."""
    with threadpool_limits(1):
        turns = labelled_turns(speech, results, tuning=tuning)
        if Section.ERRORS in (sections or Section):
            errors.report(turns)
        if Section.WAITS in (sections or Section):
            del turns["dev-numbers"]  # which get the long pause by design
            waits.report([t for some in turns.values() for t in some if t.is_finished][::every])


if __name__ == "__main__":
    typer.run(main)
