"""Two replicas and a Redis, and the faults that can befall them."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

_ENGINE = "earwise_service.engines.worker"
_STORE_TIMEOUT = 6.0


class Program:
    def __init__(
        self, command: Callable[[int], Sequence[str]], log: Path, environment: Mapping[str, str]
    ) -> None:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.port: int = listener.getsockname()[1]
        self._command, self._log, self._environment = command(self.port), log, environment
        self._start()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def is_ready(self) -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/readyz", trust_env=False).is_success
        return False

    def engines(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return [child for child in self.process.children() if _ENGINE in child.cmdline()]
        return []

    def revive(self) -> None:
        if self.process.poll() is not None:
            self._start()

    def end(self, *, gracefully: bool = False) -> None:
        """A stopped engine would not notice that its service has gone."""
        engines = self.engines()
        with suppress(psutil.NoSuchProcess):
            self.process.terminate() if gracefully else self.process.kill()
        self.process.wait(90)
        for engine in engines:
            with suppress(psutil.NoSuchProcess):
                engine.kill()

    def pause(self, seconds: float) -> None:
        with suppress(psutil.NoSuchProcess):
            self.process.suspend()
            time.sleep(seconds)
            self.process.resume()

    def _start(self) -> None:
        with self._log.open("ab") as log:
            self.process = psutil.Popen(
                self._command,
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=self._log.parent,
                env=self._environment,
            )


class Deployment:
    def __init__(self, redis: Program, replicas: Sequence[Program]) -> None:
        self.redis, self.replicas = redis, replicas

    def heal(self, *, waits: bool = False) -> None:
        """A replica that starts before Redis exits again."""
        deadline = time.monotonic() + 600
        while time.monotonic() < deadline:
            for program in (self.redis, *self.replicas):
                program.revive()
            if (all if waits else any)(replica.is_ready for replica in self.replicas):
                return
            time.sleep(0.2)
        raise TimeoutError("the replicas have not come back")

    def faults(self, replica: Program) -> dict[str, Callable[[], object]]:
        def outage(*, restarts_replica: bool) -> None:
            self.redis.end()
            time.sleep(3)
            if restarts_replica:
                replica.end()

        def to_engines(act: Callable[[psutil.Process], None]) -> None:
            with suppress(psutil.NoSuchProcess):
                for engine in replica.engines():
                    act(engine)

        return {
            "engine killed": lambda: to_engines(psutil.Process.kill),
            "engine stopped": lambda: to_engines(psutil.Process.suspend),
            "replica killed": replica.end,
            "replica stopped": lambda: replica.pause(2),
            "replica restarted": lambda: replica.end(gracefully=True),
            "Redis killed": lambda: outage(restarts_replica=False),
            "Redis stopped": lambda: self.redis.pause(_STORE_TIMEOUT),
            "Redis and then a replica killed": lambda: outage(restarts_replica=True),
        }


@contextmanager
def deployed(folder: Path, redis_server: str = "redis-server") -> Iterator[Deployment]:
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith("EARWISE_") or k == "EARWISE_CACHE"
    }
    durable = "--save", "", "--appendonly", "yes", "--appendfsync", "always"
    redis = Program(
        lambda port: [redis_server, "--bind", "127.0.0.1", "--port", str(port), *durable],
        folder / "redis.log",
        environment,
    )
    settings = {
        "store": f"redis://127.0.0.1:{redis.port}",
        "spool": folder / "spool",
        "workers": 1,
        "tune": "request",
        "engine-timeout": 4,
    }
    serve = [
        sys.executable,
        "-m",
        "earwise_service",
        "serve",
        *(f"--{k}={v}" for k, v in settings.items()),
    ]
    replicas = [
        Program(
            lambda port: [*serve, f"--port={port}"], folder / f"replica-{number}.log", environment
        )
        for number in range(2)
    ]
    try:
        (deployment := Deployment(redis, replicas)).heal(waits=True)
        yield deployment
    finally:
        for program in (*replicas, redis):
            program.end()
