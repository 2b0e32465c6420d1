"""What a live stream costs a whole deployment: the engine, the service's own process and Redis.

    python -m benchmarks.load SPEECH_FOLDER redis://127.0.0.1:6379/9 [--streams 4] [--seconds 120]

Each stream is a named speaker of `dev-other`, at the pace of speech in frames of 100 ms, with a
pause after each file. Give it a Redis that does nothing else; its speakers are erased afterwards.
"""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import redis
import typer

from benchmarks.serving import own_megabytes, serving
from benchmarks.sets import read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.corpus import by_speaker
from earwise.results import Segment
from earwise.units import Samples, to_samples, to_seconds
from earwise_client import Client

_FRAME, _PAUSE = to_samples(0.1), to_samples(1.5)
_MEGABYTE = 2**20


def main(
    speech: Path, store: str, streams: int = 4, seconds: int = 120, model: str = "default"
) -> None:
    voices = [
        np.concatenate([np.pad(read_file(file.audio), (0, _PAUSE)) for file in files])
        for files in list(by_speaker(read_set(speech, "dev-other")).values())[:streams]
    ]
    talks = {
        uuid.uuid4().hex: voices[n % len(voices)][: to_samples(seconds)] for n in range(streams)
    }
    with serving(model, store) as (service, address), Client(f"http://{address}") as client:
        processes, database = [service, *service.children()], redis.Redis.from_url(store)
        before, memory = _totals(processes, database), _memory(processes)
        with ThreadPoolExecutor(streams) as callers:
            calls = [callers.submit(_talk, client, *talk) for talk in talks.items()]
            time.sleep(0.95 * seconds)
            grown = _memory(processes) - memory
            finals = [final for call in calls for final in call.result()]
        after = _totals(processes, database)
        for name in talks:
            client.delete(name)

    audio = sum(to_seconds(len(talk)) for talk in talks.values())
    costs = (after - before) / [audio, audio, audio, audio * _MEGABYTE, streams * _MEGABYTE]
    print_head(f"{streams} streams", ["measured"])
    for title, cost in zip(("service", "engine", "Redis"), costs, strict=False):
        print_row(f"{title}, CPU seconds per audio second", [f"{cost:.4f}"])
    print_row("traffic with Redis, MB per audio second", [f"{costs[3]:.2f}"])
    print_row("Redis, MB for each speaker", [f"{costs[4]:.1f}"])
    print_row("service and engine at rest, MB", [f"{memory:.0f}"])
    print_row("for each stream, MB", [f"{grown / streams:.0f}"])
    print_row("degraded finals", [f"{sum(final.degraded for final in finals)} of {len(finals)}"])


def _talk(client: Client, speaker: str, samples: Samples) -> list[Segment]:
    with client.stream(speaker) as stream:
        start, results = time.monotonic(), []
        for first in range(0, len(samples), _FRAME):
            time.sleep(max(start + to_seconds(first) - time.monotonic(), 0))
            results += stream.feed(samples[first : first + _FRAME])
        return [result for result in results if isinstance(result, Segment)] + stream.end()


def _totals(processes: list[psutil.Process], database: Any) -> Any:
    info = database.info()
    own = info["used_cpu_user"] + info["used_cpu_sys"]
    traffic = info["total_net_input_bytes"] + info["total_net_output_bytes"]
    times = [sum(process.cpu_times()[:2]) for process in processes]
    return np.array([*times, own, traffic, info["used_memory"]])


def _memory(processes: list[psutil.Process]) -> float:
    return sum(map(own_megabytes, processes))


if __name__ == "__main__":
    typer.run(main)
