"""A service with no key that is bound as in a container, and whose connections soon expire."""

import json
import socket
from contextlib import ExitStack

import pytest
from websockets import ConnectionClosed
from wyoming.audio import AudioChunk, AudioStop
from wyoming.event import read_event, write_event

from realtime import connected
from running import running, spoken
from support import TEXTS, clip, pcm

LIFETIME_SECONDS = 3.6
ALLOWED = "asr.friend.example"
# It opens the socket and reads a route, and hides from the latter what a page can hide.
PROBE = """async () => {
    const headers = { "User-Agent": "curl", "Accept-Language": "" };
    const reply = await fetch("/v1/speakers", { headers, referrerPolicy: "no-referrer" });
    const socket = new WebSocket(`ws://${location.host}/v1/stream`);
    const message = await new Promise((resolve) => (socket.onmessage = resolve));
    return [reply.status, JSON.parse(message.data).type];
}"""


@pytest.fixture(scope="module")
def exposed(tmp_path_factory):
    flags = ("--model", "classic", "--store", f"sqlite:///{tmp_path_factory.mktemp('db')}/db")
    # This is still loopback, but the service cannot tell, and so behaves as on 0.0.0.0.
    flags += ("--host", "127.1", "--allow-origin", f"http://{ALLOWED}")
    with running(
        *flags, "--max-connection-hours", LIFETIME_SECONDS / 3600, wyoming=True
    ) as service:
        yield service


def test_a_browser_may_use_only_names_that_no_stranger_can_point_here(exposed, browser):
    refused, served = [403, "error"], [200, "ready"]
    with browser.new_context() as context:
        page = context.new_page()
        for name, outcome in [("rebound.test", refused), ("nas.lan", served), ("nas", served)]:
            page.goto(f"http://{name}:{exposed.port}/healthz")
            assert page.evaluate(PROBE) == outcome


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Origin": "http://asr.example"}, 200),  # as some native WebSocket clients send it
        ({"Accept-Language": "*", "Sec-Fetch-Mode": "cors"}, 200),  # Node, or a browser over TLS
        ({"Accept-Language": "en", "Origin": "https://asr.example"}, 200),
        ({"Accept-Language": "en", "Host": ALLOWED}, 200),
        ({"Accept-Language": "en", "Host": "192.168.1.9:8000"}, 200),
        ({"Accept-Language": "en"}, 403),
        ({"User-Agent": "Mozilla/5.0"}, 403),
    ],
)
def test_other_clients_may_use_any_name(exposed, headers, status):
    reply = exposed.http.get("/v1/speakers", headers={"Host": "asr.example"} | headers)
    assert reply.status_code == status
    assert ("--allow-origin http://asr.example" in reply.text) == (status == 403)


def until_closed(receive):
    messages = []
    try:
        while True:
            messages.append(json.loads(receive()))
    except ConnectionClosed as closed:
        return messages, closed.rcvd


def test_every_protocol_gives_its_last_words_when_its_connection_expires(exposed):
    audio, words = pcm(clip("weather")), TEXTS["weather"]
    with ExitStack() as stack:
        address = ("127.0.0.1", exposed.wyoming_port)
        wyoming = stack.enter_context(socket.create_connection(address, 60)).makefile("rwb")
        write_event(AudioChunk(16_000, 2, 1, audio).event(), wyoming)
        native = stack.enter_context(exposed.connect(speaker="expiring"))
        native.socket.send(audio)
        vosk = stack.enter_context(exposed.socket("/?sample_rate=16000"))
        vosk.send(audio)
        path = "/v1/listen?encoding=linear16&sample_rate=16000"
        (deepgram := stack.enter_context(exposed.socket(path))).send(audio)
        (realtime := stack.enter_context(connected(exposed))).append(clip("weather"))

        error = native.until("error")
        assert (error["code"], "first 2.6" in error["message"]) == ("connection_expired", True)
        assert (spoken(native.finals), native.close_code()) == ([words], 1013)
        assert exposed.profile("expiring")["segments"] == 1

        (*_, final), vosk_close = until_closed(lambda: vosk.recv(60))
        assert final["text"] == words
        (final, error), deepgram_close = until_closed(lambda: deepgram.recv(60))
        assert final["channel"]["alternatives"][0]["transcript"] == words
        assert error["variant"] == "connection_expired"
        (*_, final, _), realtime_close = until_closed(realtime.connection.recv_bytes)
        assert final["transcript"].lower().rstrip(".") == words
        for close in (vosk_close, deepgram_close, realtime_close):
            assert (close.code, "connect again. The first 2.6" in close.reason) == (1013, True)

        # A command that has begun is heard to its end.
        write_event(AudioStop().event(), wyoming)
        final, error = read_event(wyoming), read_event(wyoming)
        assert (final.data["text"].lower().rstrip("."), final.data.get("context")) == (words, None)
        assert error.data["code"] == "connection_expired"
