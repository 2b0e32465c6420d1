"""One long file: the audiobooks' files, speaker after speaker, uploaded to two engines."""

import tempfile
import time
from pathlib import Path

from benchmarks import peers
from benchmarks.cost.utterances import Measurement, measure_peer
from benchmarks.long_audio import join
from benchmarks.serving import serving
from benchmarks.sets import read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Seconds, to_seconds
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import count_errors

_WORKERS = 2


def report(speech: Path, seconds: Seconds) -> None:
    files, audio = [], 0.0
    for file in read_set(speech, "dev-clean"):
        if audio < seconds:
            files.append(file)
            audio += to_seconds(len(read_file(file.audio)))
    with tempfile.TemporaryDirectory() as folder:
        recording = join(files, Path(folder) / "long.wav")
        ours = _uploaded(recording)
        samples = read_file(recording.audio)
        theirs = measure_peer(peers.faster_whisper("base"), recording, samples)
        batched = measure_peer(peers.batched_faster_whisper("base"), recording, samples)

    columns = ["WER, %", "RTF", "Relative RTF", "Elapsed time, s"]
    print_head(f"A file of {audio / 60:.0f} min", [*columns, "Cores in use"])
    rows = {"faster-whisper base": theirs, "its batched pipeline": batched, "default": ours}
    for name, (tally, cpu, wait) in rows.items():
        costs = [f"{cpu / audio:.3f}", f"{cpu / theirs.cpu:.2f}"]
        print_row(name, [f"{tally.percent:.2f}", *costs, f"{wait:.0f}", f"{cpu / wait:.2f}"])


def _uploaded(recording: Utterance) -> Measurement:
    with serving("default", workers=_WORKERS) as service:
        cpu, start = service.cpu_seconds(), time.monotonic()
        text = service.client.transcribe(recording.audio).text
        cpu, wait = service.cpu_seconds() - cpu, time.monotonic() - start
    return Measurement(count_errors(recording.text, text), cpu, wait)
