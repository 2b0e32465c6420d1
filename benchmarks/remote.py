"""Earwise with faster-whisper as its remote proposer, beside that server's own transcripts.

    python -m benchmarks.remote SPEECH_FOLDER RESULTS_FOLDER [--tuning] [--scale X] [--size SIZE]

The server is given each file whole, and Earwise sends it segments. Its replies are cached by their
audio, so a run can be stopped and resumed. The word list has every name in `dev-drugs`.
"""

import contextlib
import json
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from email.parser import BytesParser
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import chain
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks import peers
from benchmarks.sets import SETS, half, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.cache import fingerprint
from earwise.base.steps import finish
from earwise.base.units import Samples
from earwise.corpus.manifests import Utterance
from earwise.decoding.pronouncing import make_terms
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import (
    area_under_roc,
    count_errors,
    mark_words,
    paired_interval,
    total,
)
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.profile.terms import Term, weighted
from earwise.proposer.remote import RemoteRecogniser
from earwise_common.entries import Entry
from earwise_common.results import Segment

_FILES = {**dict.fromkeys(SETS, 10), "dev-calls": 15, "dev-numbers": 10, "dev-drugs": 30}
_TIMEOUT = "600"

Finals = dict[Utterance, list[Segment]]


def main(
    speech: Path,
    results: Path,
    model: str = "default",
    size: str = "small",
    tuning: bool = False,
    scale: float = 1.0,
) -> None:
    """`scale` multiplies the number of files, which is 105."""
    loaded, sets = load_model(model), choose_files(speech, scale, tuning=tuning)
    if not loaded.proposer:
        raise typer.BadParameter(f"{model} has no second pass that a server could feed")
    files, peer = list(chain(*sets.values())), cached_peer(results, size)
    with threadpool_limits(1), serving(peer) as url:
        remote = RemoteRecogniser.open(url, {"EARWISE_PROPOSER_TIMEOUT": _TIMEOUT})
        loaded = replace(loaded, proposer=replace(loaded.proposer, remote=remote))
        own = {u: peer(read_file(u.audio)) for u in tqdm(files, leave=False, disable=None)}
        plain = transcribe(loaded, files)
        listed = transcribe(loaded, sets["dev-drugs"], drug_names(loaded, speech))

    columns = ["files", "words", "server", "Earwise", "change", "degraded finals", "area under ROC"]
    print_head("WER, %", columns)
    groups = {"read sets": [u for name in SETS for u in sets.pop(name)], **sets, "all": files}
    for title, group in groups.items():
        print_row(title, _cells(group, own, plain))
    print_row("dev-drugs with a word list", _cells(sets["dev-drugs"], own, listed))


def choose_files(speech: Path, scale: float, *, tuning: bool) -> dict[str, list[Utterance]]:
    """Evenly spaced files from one half of each set."""
    sets = {}
    for name, count in _FILES.items():
        files = half(read_set(speech, name), tuning=tuning)
        count = min(max(round(scale * count), 1), len(files))
        # The extra step keeps a set whose speakers all read one list from giving one word only.
        places = {(index * len(files) // count + index) % len(files) for index in range(count)}
        sets[name] = [files[place] for place in sorted(places)]
    return sets


def drug_names(model: Model, speech: Path) -> tuple[Term, ...]:
    names = sorted({utterance.text for utterance in read_set(speech, "dev-drugs")})
    return weighted(finish(make_terms(model.pronouncer, list(map(Entry, names))))[0])


def cached_peer(results: Path, size: str) -> peers.Peer:
    digest = peers.peer_fingerprint("faster-whisper", "ctranslate2", "tokenizers")
    (folder := results / f"server-{size}-{digest}").mkdir(parents=True, exist_ok=True)
    load = cache(lambda: peers.faster_whisper(size))

    def peer(samples: Samples) -> str:
        if not (path := folder / f"{fingerprint(samples)}.txt").exists():
            path.write_text(load()(samples))
        return path.read_text()

    return peer


@contextlib.contextmanager
def serving(peer: Callable[[Samples], str]) -> Iterator[str]:
    """Serve as much of OpenAI's transcription API as Earwise uses, and yield the address."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            head = f"Content-Type: {self.headers['Content-Type']}\r\n\r\n".encode()
            body = self.rfile.read(int(self.headers["Content-Length"]))
            form = BytesParser().parsebytes(head + body)
            (audio,) = (
                part.get_payload(decode=True) for part in form.walk() if part.get_filename()
            )
            assert isinstance(audio, bytes)
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder) / "segment.wav").write_bytes(audio)
                text = peer(read_file(path))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"text": text}).encode())

        def log_message(self, *arguments: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def transcribe(model: Model, files: Sequence[Utterance], terms: tuple[Term, ...] = ()) -> Finals:
    options = StreamOptions(adapt=False)
    return {
        u: [final.segment for final in recognise(model, read_file(u.audio), options, terms=terms)]
        for u in tqdm(files, leave=False, disable=None)
    }


def _cells(files: Sequence[Utterance], own: dict[Utterance, str], finals: Finals) -> list[str]:
    before = [count_errors(u.text, own[u]) for u in files]
    after = [count_errors(u.text, " ".join(final.text for final in finals[u])) for u in files]
    words = [[word for final in finals[u] for word in final.words] for u in files]
    scores = [word.confidence for word in chain(*words)]
    right = [
        mark
        for u, some in zip(files, words, strict=True)
        for mark in mark_words(u.text, [word.word for word in some])
    ]
    degraded = [final.degraded for u in files for final in finals[u]]
    return [
        str(len(files)),
        f"{total(before).words:,}",
        f"{total(before).percent:.2f}",
        f"{total(after).percent:.2f}",
        "{:+.2f} to {:+.2f}".format(*paired_interval(before, after)),
        f"{sum(degraded)} of {len(degraded)}",
        f"{area_under_roc(scores, right):.3f}" if len(set(right)) > 1 else "",
    ]


if __name__ == "__main__":
    typer.run(main)
