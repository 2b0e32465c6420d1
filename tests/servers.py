"""Other real programs that tests run, on loopback."""

import os
import shutil
import subprocess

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

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(self.port)]
        self.process = subprocess.Popen(
            [*command, "--save", ""], cwd=self.folder, stdout=subprocess.DEVNULL
        )
        with redis.from_url(self.url) as client:
            wait_until(client.ping, ignoring=redis.ConnectionError, seconds=60)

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
