"""Redis's CPU time, traffic and memory under live streams.

    python -m benchmarks.redis_load SPEECH_FOLDER redis://127.0.0.1:6379/9 [--seconds 120]

Give it a Redis that does nothing else; its speakers are erased afterwards.
"""

from pathlib import Path
from typing import Any

import numpy as np
import redis
import typer

from benchmarks.callers import call_at_once, length, talks
from benchmarks.serving import MEGABYTE, serving
from benchmarks.tables import print_head, print_row


def main(speech: Path, store: str, streams: int = 4, seconds: int = 120) -> None:
    some, database = talks(speech, streams, seconds), redis.Redis.from_url(store)
    with serving("default", "--store", store) as service:
        before = _totals(database)
        calls = call_at_once(service.client, some)
        cpu, traffic, memory = _totals(database) - before
        for call in calls:
            service.client.delete(call.speaker)
    print_head(f"Redis, under {streams} streams", ["measured"])
    print_row("CPU seconds per audio second", [f"{cpu / length(*some):.4f}"])
    print_row("traffic, MB per audio second", [f"{traffic / length(*some) / MEGABYTE:.2f}"])
    print_row("memory, MB for each speaker", [f"{memory / streams / MEGABYTE:.1f}"])


def _totals(database: Any) -> Any:
    info = database.info()
    cpu = info["used_cpu_user"] + info["used_cpu_sys"]
    traffic = info["total_net_input_bytes"] + info["total_net_output_bytes"]
    return np.array([cpu, traffic, info["used_memory"]])


if __name__ == "__main__":
    typer.run(main)
