"""A real service in its own process, and a plain client for it."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from itertools import pairwise
from urllib.parse import quote, urlencode

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets import ConnectionClosed
from websockets.sync.client import connect

from support import free_port, pcm, pieces, wait_until

EARWISE = (sys.executable, "-m", "earwise_service")


class Service:
    def __init__(self, process, port, wyoming_port=None, tls=None, store=None):
        self.store = store
        self.process, self.port, self.wyoming_port, self.tls = process, port, wyoming_port, tls
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{port}"
        self.http = httpx.Client(
            base_url=self.url, timeout=120, trust_env=False, verify=tls or True
        )

    def wait_for(self, path):
        def answers():
            assert self.process.poll() is None, "the service has exited"
            return self.http.get(path).is_success

        wait_until(answers, ignoring=httpx.TransportError)

    def engines(self):
        return self._children("earwise_service.engines.worker")

    def fork_servers(self):
        return self._children("earwise_service.decoders.worker")

    def decoders(self):
        return [decoder for server in self.fork_servers() for decoder in server.children()]

    def _children(self, module):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                found += [child] * (module in child.cmdline())
        return found

    def profile(self, speaker):
        return self.http.get(f"/v1/speakers/{quote(speaker, safe='')}").json()

    def metric(self, name):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return sum(s.value for f in families for s in f.samples if s.name == f"earwise_{name}")

    def socket(self, path, **arguments):
        url = f"ws{self.url.removeprefix('http')}{path}"
        return connect(url, proxy=None, ssl=self.tls, **{"max_queue": None, **arguments})

    @contextmanager
    def connect(self, headers=None, **options):
        with self.socket(f"/v1/stream?{urlencode(options)}", additional_headers=headers) as socket:
            yield Client(socket)

    def stream(self, samples, size=3200, **options):
        """Send a whole recording, and return the finals."""
        with self.connect(**options) as client:
            client.send_audio(pcm(samples), size)
            return client.end()

    def upload(self, data, **options):
        return self.http.post("/v1/transcribe", content=data, params=options)


class Client:
    def __init__(self, socket):
        self.socket, self.received = socket, []
        self.greeting = self.receive()

    def receive(self):
        self.received.append(json.loads(self.socket.recv(timeout=60)))
        return self.received[-1]

    def until(self, kind):
        while (message := self.receive())["type"] != kind:
            assert message["type"] != "error", message
        return message

    def send_audio(self, data, size=3200):
        for piece in pieces(data, size):
            self.socket.send(piece)

    def send(self, kind):
        self.socket.send(json.dumps({"type": kind}))

    def end(self):
        self.send("end")
        self.until("done")
        return self.finals

    @property
    def finals(self):
        return [message for message in self.received if message["type"] == "final"]

    def close_code(self):
        with pytest.raises(ConnectionClosed) as closed:
            self.receive()
        return closed.value.rcvd.code


def environment(**variables):
    """Without the developer's own settings, but with their cache."""
    mine = {
        k: v for k, v in os.environ.items() if not k.startswith("EARWISE_") or k == "EARWISE_CACHE"
    }
    return mine | variables


@contextmanager
def running(
    *flags,
    command=(*EARWISE, "serve"),
    until="/readyz",
    cwd=None,
    wyoming=False,
    tls=None,
    log=None,
    **variables,
):
    port, wyoming_port = free_port(), free_port()
    flags += ("--wyoming-port", wyoming_port) if wyoming else ()
    # Unasked tuning would change a speaker's finals at a moment that no test chose.
    usual = {"EARWISE_WORKERS": "1", "EARWISE_TUNE": "request"}
    spool = tempfile.TemporaryDirectory()
    variables = {**usual, "EARWISE_SPOOL": spool.name, **variables, "EARWISE_PORT": str(port)}
    with (
        spool,
        subprocess.Popen(
            [*command, *map(str, flags)], cwd=cwd, env=environment(**variables), stderr=log
        ) as process,
    ):
        store = dict(pairwise(flags)).get("--store")
        service = Service(process, port, wyoming_port, tls, store)
        try:
            if until:
                service.wait_for(until)
            yield service
        finally:
            service.http.close()
            process.terminate()
            process.wait(60)


def spoken(segments):
    return [segment["spoken"] for segment in segments]


def without_ids(segments):
    return [{k: v for k, v in segment.items() if k not in ("id", "type")} for segment in segments]
