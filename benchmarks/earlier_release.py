"""Runs an earlier release beside this one on one Redis, and checks that neither damages a profile.

    python -m benchmarks.earlier_release COMMIT REDIS_URL

It needs the repository's history. Both serve `bf4370db3d2a`, whose speakers are then erased.
"""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import typer

from benchmarks.random_faults.deployment import Program
from benchmarks.tables import print_head, print_row

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("engine", "service", "client", "models")
_CLIPS = {
    name: _ROOT / "tests" / "clips" / f"{name}.flac" for name in ("kitchen", "weather", "meeting")
}


class Replica:
    def __init__(self, program: Program, speaker: str) -> None:
        self._speaker, self.path = speaker, f"/v1/speakers/{speaker}"
        self.http = httpx.Client(base_url=program.url, timeout=120, trust_env=False)

    def learn(self, clip: str) -> str:
        reply = self.http.post(
            "/v1/transcribe", params={"speaker": self._speaker}, content=_CLIPS[clip].read_bytes()
        )
        return str(reply.json()["segments"][0]["id"])

    def post(self, route: str, **body: object) -> int:
        return self.http.post(f"{self.path}/{route}", json=body).status_code

    @property
    def segments(self) -> int:
        shown = self.http.get(self.path).json()
        return -1 if shown["damaged"] else int(shown["segments"])

    def export(self) -> bytes:
        return self.http.get(f"{self.path}/profile").content


def checks(old: Replica, new: Replica) -> Iterator[tuple[str, bool]]:
    old.learn("kitchen")
    yield "the new one opens what the old one has stored", new.segments == 1
    name = new.learn("weather")
    yield (
        "the old one refuses to roll back what it cannot see",
        old.post("reset", segments=1) == 400,
    )
    text = "The weather will be cold and clear tomorrow morning!"
    is_corrected = (
        old.post("corrections", id=name, text=text) == 200 and text.encode() in new.export()
    )
    yield "the old one corrects a final of the new one", is_corrected and new.segments == 2
    old.learn("meeting")
    yield "both have learnt", new.segments == 3
    yield (
        "the old one rolls back its own",
        old.post("reset", segments=1) == 200 and new.segments == 2,
    )
    new.learn("meeting")
    new.http.put(f"{new.path}/profile", content=old.export())
    yield "an export by the old one is whole", new.segments == 3
    old.http.put(f"{old.path}/profile", content=new.export())
    yield "the old one imports an export by the new one", old.segments == 3
    new.post("reset", segments=1)
    old.post("reset")
    yield "a reset by the old one leaves no text", b"tomorrow" not in old.export() + new.export()
    new.learn("kitchen")
    yield "nothing comes back after that", new.segments == 1
    old.http.delete(old.path)
    yield "the old one erases", new.http.get(new.path).status_code == 404


@contextmanager
def serving(root: Path, store: str, log: Path) -> Iterator[Program]:
    path = os.pathsep.join(str(root / package) for package in _PACKAGES)
    command = (
        sys.executable,
        "-m",
        "earwise_service",
        "serve",
        "--model=bf4370db3d2a",
        "--workers=1",
    )
    program = Program(
        lambda port: [*command, f"--store={store}", f"--port={port}"],
        log,
        {**os.environ, "PYTHONPATH": path},
    )
    try:
        while not program.is_ready:
            if program.process.poll() is not None:
                raise SystemExit(log.read_text())
            time.sleep(0.5)
        yield program
    finally:
        program.end(gracefully=True)


def main(commit: str, store: str) -> None:
    with ExitStack() as stack:
        folder, speaker = Path(stack.enter_context(tempfile.TemporaryDirectory())), uuid.uuid4().hex
        archive = subprocess.run(
            ["git", "archive", commit], cwd=_ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        old, new = (
            Replica(stack.enter_context(serving(root, store, folder / f"{name}.log")), speaker)
            for name, root in (("old", folder), ("new", _ROOT))
        )
        outcomes = dict(checks(old, new))
    print_head(f"Beside {commit}", ["holds"])
    for claim, holds in outcomes.items():
        print_row(claim, ["yes" if holds else "NO"])
    raise SystemExit(not all(outcomes.values()))


if __name__ == "__main__":
    typer.run(main)
