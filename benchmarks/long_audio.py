"""Each speaker's files joined into one recording with no gaps, beside the separate files.

    python -m benchmarks.long_audio SPEECH_FOLDER RESULTS_FOLDER [--system NAME] [--every N]

The separate files' results are shared with `benchmarks.accuracy`.
"""

import wave
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import typer

from benchmarks.runs import Runs
from benchmarks.sets import SETS, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import SAMPLE_RATE
from earwise.corpus.manifests import Utterance, by_speaker
from earwise.evaluation.scoring import Tally, count_errors, total


def main(speech: Path, results: Path, system: str = "default", every: int = 1) -> None:
    runs = Runs(results, system)

    def score(title: str, utterances: list[Utterance]) -> Tally:
        pairs = zip(utterances, runs.transcribe(title, utterances), strict=True)
        return total(count_errors(utterance.text, output.text) for utterance, output in pairs)

    print_head("WER, %", ["joined", "separate"])
    for name in SETS:
        files = read_set(speech, name)[::every]
        recordings = [
            join(theirs, results / "joined" / name / f"{number}.wav")
            for number, theirs in enumerate(by_speaker(files).values())
        ]
        tallies = score(f"{name}-joined", recordings), score(name, files)
        print_row(name, (f"{tally.percent:.2f}" for tally in tallies))


def join(files: Sequence[Utterance], path: Path) -> Utterance:
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as recording:
        recording.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        for file in files:
            samples = np.clip(read_file(file.audio), -1, 1) * 32767
            recording.writeframes(samples.round().astype("<i2").tobytes())
    # The full stops keep the scoring from reading two files' numbers as one.
    return Utterance(path, files[0].speaker, ". ".join(file.text for file in files))


if __name__ == "__main__":
    typer.run(main)
