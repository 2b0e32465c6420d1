"""`deploy/nginx.conf` in the real nginx: refusals, what it repeats, and long queries."""

import http.client
import json
import threading
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

import pytest

from proxies import nginx
from running import running
from support import clip, free_port, pcm, wait_until

KEY = {"Authorization": "Bearer secret"}
# This is more than the sockets' buffers hold, so it is still being sent when it is refused.
LARGE = bytes(16 * 2**20)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A replica that asks for a key, and has room for one stream."""
    store = f"sqlite:///{tmp_path_factory.mktemp('small')}/db"
    flags = ("--model", "classic", "--store", store, "--max-streams", 1, "--max-upload-mb", 20)
    with running(*flags, EARWISE_API_KEY="secret") as service:
        yield service


@pytest.fixture(scope="module")
def proxy(small):
    with nginx(small.port, small.port) as started:
        yield started


@contextmanager
def full(replica):
    with replica.connect(KEY):
        yield
    wait_until(lambda: replica.metric("streams") == 0)


@contextmanager
def stand_in(status=200):
    """Yields the port of a replica that gives every POST this status, and the POSTs' paths."""
    paths = []

    class Replica(BaseHTTPRequestHandler):
        def do_GET(self, status=200):
            self.send_response(status)
            self.end_headers()

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            paths.append(self.path)
            self.do_GET(status)

    with HTTPServer(("127.0.0.1", 0), Replica) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server.server_port, paths
        finally:
            server.shutdown()


def post(service, path, body, headers):
    """As plain clients do it: the reply is read only when all of `body` has been sent."""
    with closing(http.client.HTTPConnection("127.0.0.1", service.port, timeout=20)) as connection:
        connection.request("POST", path, body, {"Connection": "close", **headers})
        reply = connection.getresponse()
        return reply.status, reply.read()


def refusal(reply):
    status, body = reply
    return status, json.loads(body)["error"]["code"] if body.startswith(b"{") else body


@pytest.mark.parametrize("route", ["proxy", "small"])
def test_a_refusal_reaches_a_client_that_is_still_sending(route, request):
    service = request.getfixturevalue(route)
    for _ in range(3):
        assert refusal(post(service, "/v1/transcribe", LARGE, {})) == (401, "unauthorized")
        assert refusal(post(service, "/v1/transcribe", iter([LARGE]), {})) == (401, "unauthorized")
        assert refusal(post(service, "/v1/transcribe?x=1", LARGE, KEY)) == (400, "bad_option")
        assert refusal(post(service, "/v1/speakers/a/reset", LARGE + b" ", KEY)) == (
            413,
            "too_large",
        )


@pytest.mark.parametrize(
    "path", ["/v1/transcribe", "/s/ada/v1/listen", "/v1/speakers/a/reset", "/"]
)
def test_nginx_waits_for_no_body_that_lacks_a_key(proxy, small, path):
    promised = {"Content-Length": str(2**30)}
    status, body = post(proxy, path, None, promised)
    assert status == (405 if path == "/" else 401)
    assert json.loads(body).keys() == json.loads(post(small, path, None, promised)[1]).keys()


def test_an_upload_goes_on_to_the_replica_that_has_room(small, service):
    audio, refusals = pcm(clip("kitchen")), small.metric("refusals_total")
    with full(small), nginx(service.port, small.port) as proxy:
        proxy.http.headers.update(KEY)
        # The stream does not pass through nginx, which therefore tries each replica in turn.
        for _ in range(2):
            assert "kitchen" in proxy.upload(audio, encoding="s16le", passes=1).json()["text"]
    assert small.metric("refusals_total") > refusals


def test_a_client_hears_when_every_replica_is_full(proxy, small):
    with full(small):
        assert refusal(post(proxy, "/v1/transcribe", LARGE, KEY)) == (503, "overloaded")


def test_only_uploads_and_corrections_are_repeated():
    repeated = ["/v1/transcribe", "/s/ada/v1/audio/transcriptions", "/v1/audio/translations"]
    repeated += ["/v1/listen?punctuate=true", "/v1/speakers/a%2Fb/corrections"]
    once = [f"/v1/speakers/ada/{action}" for action in ("reset", "enrolments", "tune")]
    once += ["/v1/speakers/a%2Fcorrections/reset", "/s/a/v1/speakers/v1%2Flisten/reset"]
    with stand_in(503) as (port, paths), nginx(port, port) as proxy:
        for path in (*repeated, *once):
            assert proxy.http.post(path, content=bytes(100_000)).status_code == 503
    assert sorted(paths) == sorted(2 * repeated + once)


def test_checking_keys_does_not_send_every_upload_to_one_replica():
    with stand_in() as (one, first), stand_in() as (other, second), nginx(one, other) as proxy:
        for _ in range(6):
            proxy.upload(b"audio")
    assert len(first) == len(second) == 3


def test_an_upload_gets_502_when_every_replica_is_down():
    with ExitStack() as stack:
        with stand_in() as (port, _):
            proxy = stack.enter_context(nginx(port, free_port()))
        assert proxy.upload(b"audio").status_code == 502


def test_the_longest_prompt_passes(proxy):
    """Each of these characters takes 12 bytes in a query."""
    options = {"prompt": "\N{GRINNING FACE}" * 10_000, "encoding": "s16le"}
    assert post(proxy, f"/v1/transcribe?{urlencode(options)}", bytes(3200), KEY)[0] == 200
    with proxy.connect(KEY, **options) as client:
        assert client.end() == []
