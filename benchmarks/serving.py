"""A real service with one engine, for the benchmarks that need one."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from earwise_client import Client, ServiceError


@contextlib.contextmanager
def serving(model: str, store: str | None = None) -> Iterator[tuple[psutil.Process, str]]:
    """Yield its process and address. In the end, print what it logged beyond the routine."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w") as log:
        flags = ["--port", str(port), "--workers", "1", "--model", model, "--max-streams", "64"]
        flags += ["--store", store or f"sqlite:///{folder}/profiles.db"]
        command = [sys.executable, "-m", "earwise_service", "serve", *flags]
        with subprocess.Popen(command, stderr=log) as process:
            try:
                while not _is_ready(port) and process.poll() is None:
                    time.sleep(0.5)
                yield psutil.Process(process.pid), f"127.0.0.1:{port}"
            finally:
                process.terminate()
                lines = Path(log.name).read_text().splitlines(keepends=True)
                sys.stderr.writelines(line for line in lines if " INFO " not in line)


def own_megabytes(process: psutil.Process) -> float:
    """Without mapped files, which processes share, and which count once for each mapping."""
    memory = process.memory_info()
    return float((memory.rss - memory.shared) / 2**20)


def _is_ready(port: int) -> bool:
    url = f"http://127.0.0.1:{port}"
    with contextlib.suppress(ServiceError), Client(url) as client, client.stream():
        return True
    return False
