"""A system's result for each file, cached in a folder so that a run can be stopped and resumed."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.systems import Output, System, adapts, open_system, system_fingerprint
from earwise.audio.containers import read_file
from earwise.base.cache import fingerprint
from earwise.corpus.manifests import Utterance


class Runs:
    """Results are keyed by the system's fingerprint and the audio's samples, not by any name."""

    def __init__(self, results: Path, system: str) -> None:
        self._name = system
        self._folder = results / f"{Path(system).name}-{system_fingerprint(system)}"
        self._system: System | None = None

    def transcribe(self, title: str, utterances: Sequence[Utterance]) -> list[Output]:
        """If the system adapts, every speaker starts each call with an empty profile."""
        path = self._folder / f"{title}.jsonl"
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
        known = {line["key"]: Output(**line["output"]) for line in lines}
        keyed = list(zip(self._keys(utterances), utterances, strict=True))
        missing = [(key, utterance) for key, utterance in keyed if key not in known]
        if adapts(self._name):  # profiles are not cached, so an unfinished speaker starts again
            speakers = {utterance.speaker for _, utterance in missing}
            missing = [(key, u) for key, u in keyed if u.speaker in speakers]
            self._system = None
        with threadpool_limits(1), path.open("a") as log:
            for key, u in tqdm(missing, f"{self._name} on {title}", leave=False, disable=None):
                self._system = self._system or open_system(self._name)
                samples, start = read_file(u.audio), time.process_time()
                output = self._system(samples, u.speaker)
                known[key] = replace(output, cpu=round(time.process_time() - start, 3))
                line = {"key": key, "file": u.audio.name, "output": asdict(known[key])}
                print(json.dumps(line), file=log, flush=True)
        return [known[key] for key, _ in keyed]

    def _keys(self, utterances: Sequence[Utterance]) -> list[str]:
        """With adaptation, a result also depends on the speaker's earlier files."""
        keys, latest = [], dict[str, str]()
        for utterance in utterances:
            keys.append(fingerprint(latest.get(utterance.speaker), read_file(utterance.audio)))
            if adapts(self._name):
                latest[utterance.speaker] = keys[-1]
        return keys
