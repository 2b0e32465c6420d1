"""Whether memory, open files and delay stay flat, over hours of audio and many connections.

    python -m benchmarks.soak SPEECH_FOLDER [--hours 10] [--connections 2000]

It starts a service with one engine. After each tenth of the work it waits for the final of the
same sentence a few times, and prints the median beside what the processes hold.
"""

import itertools
import json
import logging
import socket
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
import psutil
import typer
from websockets.sync.client import connect

from benchmarks.serving import own_megabytes, serving
from benchmarks.sets import read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Samples, to_samples, to_seconds
from earwise_client import ClientStream
from earwise_common.samples import as_bytes

_REPORTS, _PROBES, _CALLERS, _SPEAKERS = 10, 5, 4, 20
_COLUMNS = ["service, MB", "engine, MB", "open files", "threads", "wait for a final, s"]
# A WAV header with no lengths, for 16-bit mono at 16 kHz.
_WAV = bytes.fromhex(
    "52494646ffffffff57415645666d74201000000001000100803e0000007d00000200100064617461ffffffff"
)
_KINDS = (
    ("/v1/stream", b"", {"type": "end"}),
    ("/v1/stream?encoding=auto", _WAV, {"type": "end"}),
    ("/vosk?sample_rate=16000", b"", {"eof": 1}),
    ("/v1/listen?encoding=linear16&sample_rate=16000", b"", {"type": "CloseStream"}),
)


def main(speech: Path, hours: float = 10, connections: int = 2000, model: str = "default") -> None:
    logging.getLogger("websockets.client").disabled = True  # it logs each abrupt close
    files = [read_file(utterance.audio) for utterance in read_set(speech, "dev-clean")]
    probe = min(files, key=lambda samples: abs(len(samples) - to_samples(4)))
    with serving(model) as service:
        process, address, client = service.process, service.address, service.client
        if hours:
            print_head("Hours of one stream", _COLUMNS)
            with client.stream("soak") as stream:
                for sent in _talk(stream, files, hours):
                    _report(f"{sent:.1f}", process, stream, probe)
                stream.end()

        print_head("Connections", _COLUMNS)
        for batch in np.array_split(np.arange(connections), _REPORTS):
            with ThreadPoolExecutor(_CALLERS) as callers:
                list(callers.map(lambda number: _call(address, files, number), batch.tolist()))
            with client.stream(adapt=False) as stream:
                _report(str(batch[-1] + 1), process, stream, probe)


def _talk(stream: ClientStream, files: Sequence[Samples], hours: float) -> Iterator[float]:
    """An open microphone, which carries speech for a fifth of the time. Yield the hours so far."""
    sent, sentences = 0.0, (np.pad(f, (0, 4 * len(f))) for f in itertools.cycle(files))
    for report in range(1, _REPORTS + 1):
        while sent < hours * report / _REPORTS:
            stream.feed(sentence := next(sentences))
            sent += to_seconds(len(sentence)) / 3600
        yield sent


def _call(address: str, files: Sequence[Samples], number: int) -> None:
    """Say a second or so. Two callers in three then vanish, without closing the WebSocket."""
    path, header, ending = _KINDS[number % len(_KINDS)]
    audio = as_bytes(files[number % len(files)][: to_samples(1.2)], "s16le")
    with connect(f"ws://{address}/s/caller-{number % _SPEAKERS}{path}", proxy=None) as connection:
        connection.send(header + audio)
        if number % 3:
            time.sleep(0.02 * (number % 7))
            connection.socket.shutdown(socket.SHUT_RDWR)
        else:
            connection.send(json.dumps(ending))
            list(connection)


def _report(title: str, service: psutil.Process, stream: ClientStream, probe: Samples) -> None:
    stream.flush()
    waits = []
    for _ in range(_PROBES):
        stream.feed(probe)
        time.sleep(to_seconds(len(probe)) / 2)  # for the first pass to catch up
        asked = time.monotonic()
        stream.flush()
        waits.append(time.monotonic() - asked)
    both = [service, min(service.children(), key=psutil.Process.create_time)]  # and its engine
    cells = [f"{own_megabytes(process):.0f}" for process in both]
    cells += [str(sum(p.num_fds() for p in both)), str(sum(p.num_threads() for p in both))]
    print_row(title, [*cells, f"{median(waits):.2f}"])
    sys.stdout.flush()


if __name__ == "__main__":
    typer.run(main)
