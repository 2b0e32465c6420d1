"""WER, real-time factor (RTF), delays, memory and streams held, beside the peers.

    python -m benchmarks.cost SPEECH_FOLDER [SECTION…] [--every N] [--plot FILE]

Earwise runs as a real service, with both passes and with learning into SQLite, and the CPU time of
all its processes is counted. Each engine and each peer has one thread. It needs two idle cores.
"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits

from benchmarks.cost import growth, stages, streams, upload, utterances


class Section(StrEnum):
    UTTERANCES = "utterances"
    UPLOAD = "upload"
    STREAMS = "streams"
    GROWTH = "growth"
    STAGES = "stages"


def main(
    speech: Path,
    sections: Annotated[list[Section] | None, typer.Argument()] = None,
    every: int = 30,
    plot: Path | None = None,
    upload_minutes: float = 60,
    talk_seconds: float = 120,
) -> None:
    reports = {
        Section.UTTERANCES: lambda: utterances.report(speech, every, plot),
        Section.UPLOAD: lambda: upload.report(speech, 60 * upload_minutes),
        Section.STREAMS: lambda: streams.report(speech, talk_seconds),
        Section.GROWTH: lambda: growth.report(speech, talk_seconds / 4),
        Section.STAGES: lambda: stages.report(speech, every),
    }
    with threadpool_limits(1):
        for section in sections or Section:
            reports[section]()


if __name__ == "__main__":
    typer.run(main)
