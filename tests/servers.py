"""Other real programs that tests run, on loopback."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product

import pytest
import redis

from support import free_port, wait_until


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names):
    path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
    found = (shutil.which(name, path=path) for name in names)
    return next(filter(None, found), None) or missing(f"{names[0]} is not installed")


class Redis:
    """Starts empty, and keeps its data from a stop to the next start."""

    def __init__(self, folder, *flags):
        self.folder, self.flags, self.port = folder, flags, free_port()
        folder.mkdir(exist_ok=True)
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        (config := self.folder / "redis.conf").write_text(
            "\n".join(["bind 127.0.0.1", f"port {self.port}", *self.flags])
        )
        mode = ["--sentinel"] if "sentinel" in config.read_text() else ["--save", ""]
        self.process = subprocess.Popen(
            [program("redis-server"), config, *mode], cwd=self.folder, stdout=subprocess.DEVNULL
        )
        wait_until(lambda: self.ask("PING"), ignoring=redis.ConnectionError, seconds=60)

    def ask(self, *command):
        with redis.from_url(self.url) as client:
            return client.execute_command(*command)

    @contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self):
        with redis.from_url(self.url) as client:
            client.save()
        self.__exit__()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


_QUICK = "repl-diskless-sync-delay 0", "repl-ping-replica-period 1"


def wait_for_replicas(primaries):
    for primary in primaries:
        wait_until(lambda p=primary: [r for r in p.ask("ROLE")[2] if int(r[2])], seconds=60)


@contextmanager
def redis_cluster(folder, replicated=True):
    """Yields the URL and the three primaries."""
    flags = "cluster-enabled yes", "cluster-node-timeout 1000", "cluster-replica-validity-factor 0"
    with ExitStack() as stack:
        buses = [free_port() for _ in range(6 if replicated else 3)]
        nodes = [
            stack.enter_context(Redis(folder / str(bus), *flags, *_QUICK, f"cluster-port {bus}"))
            for bus in buses
        ]
        for number, (first, last) in enumerate([(0, 5460), (5461, 10922), (10923, 16383)]):
            nodes[number].ask("CLUSTER", "ADDSLOTSRANGE", first, last)
        for number, node in enumerate(nodes):
            node.ask("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for node, (other, bus) in product(nodes, zip(nodes, buses, strict=True)):
            node.ask("CLUSTER", "MEET", "127.0.0.1", other.port, bus)
        for primary, replica in zip(nodes, nodes[3:], strict=False):
            command = "CLUSTER", "REPLICATE", primary.ask("CLUSTER", "MYID")
            wait_until(partial(replica.ask, *command), ignoring=redis.ResponseError, seconds=60)
        wait_until(lambda: all(b"state:ok" in n.ask("CLUSTER", "INFO") for n in nodes), seconds=60)
        wait_for_replicas(nodes[:3] if replicated else [])
        yield f"redis+cluster://127.0.0.1:{nodes[0].port},127.0.0.1:{nodes[1].port}", nodes[:3]


@contextmanager
def redis_with_sentinel(folder):
    """Yields the URL and a list of the one primary."""
    with (
        Redis(folder / "first", *_QUICK) as primary,
        Redis(folder / "second", *_QUICK, f"replicaof 127.0.0.1 {primary.port}") as primary.replica,
    ):
        wait_for_replicas([primary])
        flags = (
            f"monitor profiles 127.0.0.1 {primary.port} 1",
            "down-after-milliseconds profiles 1000",
        )
        with Redis(folder / "watcher", *(f"sentinel {flag}" for flag in flags)) as sentinel:
            wait_until(lambda: sentinel.ask("SENTINEL", "REPLICAS", "profiles"), seconds=60)
            yield f"redis+sentinel://127.0.0.1:{sentinel.port}/profiles", [primary]
