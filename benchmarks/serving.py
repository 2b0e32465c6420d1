"""A real service, for the benchmarks that need one."""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from earwise.base.units import Seconds
from earwise_client import Client

MEGABYTE = 2**20


@dataclass(frozen=True)
class Service:
    address: str
    client: Client
    process: psutil.Process
    start_seconds: Seconds

    @property
    def processes(self) -> list[psutil.Process]:
        """Its own, its engines and, once a file has been sent, the decoders' fork server."""
        return [self.process, *self.process.children()]

    def cpu_seconds(self) -> Seconds:
        """With that of the decoders that have ended, which their parent is charged."""
        return float(sum(sum(process.cpu_times()[:4]) for process in self.processes))

    def megabytes(self) -> float:
        """With the mapped files that are in use, each page counted once."""
        return float(sum(process.memory_full_info().pss for process in self.processes) / MEGABYTE)

    def catch_up(self) -> None:
        """Wait until it has done all that it was sent."""
        before = -1.0
        while before != (now := self.cpu_seconds()):
            before = now
            time.sleep(0.1)


@contextlib.contextmanager
def serving(model: str, *flags: str, workers: int = 1) -> Iterator[Service]:
    """Tuning is off, as its cost is measured apart. In the end, print any unusual log lines."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{(port := free.getsockname()[1])}"
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w") as log:
        command = [sys.executable, "-m", "earwise_service", "serve", "--model", model]
        command += ["--port", str(port), "--workers", str(workers), "--max-streams", "64"]
        command += ["--store", f"sqlite:///{folder}/profiles.db", "--tune", "off", *flags]
        start, url = time.monotonic(), f"http://{address}"
        with subprocess.Popen(command, stderr=log) as process, Client(url) as client:
            try:
                _wait_until_ready(process, url)
                own = psutil.Process(process.pid)
                yield Service(address, client, own, time.monotonic() - start)
            finally:
                process.terminate()
                lines = Path(log.name).read_text().splitlines(keepends=True)
                sys.stderr.writelines(line for line in lines if " INFO " not in line)


def own_megabytes(process: psutil.Process) -> float:
    """Without mapped files."""
    memory = process.memory_info()
    return float((memory.rss - memory.shared) / MEGABYTE)


def _wait_until_ready(process: subprocess.Popen[bytes], url: str) -> None:
    with httpx.Client(base_url=url, trust_env=False) as http:
        while process.poll() is None:
            with contextlib.suppress(httpx.TransportError):
                if http.get("/readyz").is_success:
                    return
            time.sleep(0.1)
    raise RuntimeError("the service did not start")
