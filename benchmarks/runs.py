"""What a system made of each file, kept in a folder so that a run can be stopped and resumed."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.systems import Heard, System, open_system
from earwise.audio.containers import read_file
from earwise.corpus.manifests import Utterance


class Runs:
    """Delete a system's folder after changing the system."""

    def __init__(self, results: Path, system: str) -> None:
        self._folder, self._name = results / system, system
        self._system: System | None = None

    def hear(self, title: str, utterances: Sequence[Utterance]) -> list[Heard]:
        path = self._folder / f"{title}.jsonl"
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
        known = {line["file"]: Heard(**line["heard"]) for line in lines}
        missing = [u for u in utterances if _key(u) not in known]
        if self._name.endswith("+learning"):  # a profile is not kept, so its speaker starts again
            speakers = {utterance.speaker for utterance in missing}
            missing = [u for u in utterances if u.speaker in speakers]
        with threadpool_limits(1), path.open("a") as log:
            for utterance in tqdm(missing, f"{self._name} on {title}", leave=False, disable=None):
                self._system = self._system or open_system(self._name)
                samples, start = read_file(utterance.audio), time.process_time()
                heard = known[_key(utterance)] = self._system(samples, utterance.speaker)
                seconds = round(time.process_time() - start, 3)
                line = {"file": _key(utterance), "heard": asdict(heard), "cpu": seconds}
                print(json.dumps(line), file=log, flush=True)
        return [known[_key(utterance)] for utterance in utterances]


def _key(utterance: Utterance) -> str:
    return f"{utterance.speaker}/{utterance.audio.name}"
