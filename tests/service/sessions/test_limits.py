"""Each limit, on a service with small ones and a cap on its memory."""

import contextlib
import itertools
import json
import resource
import socket

import numpy as np
import psutil
import pytest
from websockets import ConnectionClosed

from running import running, spoken
from support import CLIPS, clip, conversation, encode, pcm, pieces, silence, wait_until

KITCHEN = (CLIPS / "kitchen.flac").read_bytes()
MEGABYTE = 2**20


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    flags = ("--model", "classic", "--store", f"sqlite:///{tmp_path_factory.mktemp('limits')}/db")
    flags += ("--max-streams", 2, "--max-upload-mb", 1, "--max-upload-hours", 0.1)
    with running(*flags, "--idle-seconds", 3, wyoming=True, MALLOC_ARENA_MAX="1") as service:
        service.upload(KITCHEN)
        process = psutil.Process(service.process.pid)
        cap = process.memory_info().data + 200 * MEGABYTE
        process.rlimit(resource.RLIMIT_DATA, (cap, cap))
        yield service


@pytest.fixture
def limited(started):
    yield started
    assert wait_until(lambda: started.metric("streams") == 0, seconds=60)


def refusal(reply):
    return reply.status_code, reply.json()["error"]["code"]


def begin_upload(service, length, query=""):
    connection = socket.create_connection(("127.0.0.1", service.port), 60)
    head = [f"POST /v1/transcribe{query} HTTP/1.1", "Host: localhost", f"Content-Length: {length}"]
    connection.sendall("\r\n".join([*head, "", ""]).encode())
    return connection


def test_too_large_a_body_is_refused_before_it_is_sent_or_as_it_comes(limited):
    with begin_upload(limited, 10**12) as connection:
        assert connection.recv(99).startswith(b"HTTP/1.1 413")
    assert refusal(limited.upload(itertools.repeat(bytes(MEGABYTE), 300))) == (413, "too_large")
    large = {"file": bytes(2 * MEGABYTE)}
    assert limited.http.post("/v1/audio/transcriptions", files=large).status_code == 413
    for part, megabytes in (("words", 17), ("profile", 65)):
        body = itertools.repeat(bytes(MEGABYTE), megabytes)
        assert refusal(limited.http.put(f"/v1/speakers/a/{part}", content=body)) == (
            413,
            "too_large",
        )


def test_a_small_file_that_lasts_too_long_is_refused_before_recognition(limited):
    recognised = limited.metric("audio_seconds_total")
    reply = limited.upload(encode(silence(400), "flac", "flac"))
    assert refusal(reply) == (413, "too_large")
    assert "6 minutes" in reply.json()["error"]["message"]
    assert limited.metric("audio_seconds_total") == recognised


def test_too_long_a_list_or_frame_is_refused(limited):
    assert refusal(limited.upload(KITCHEN, boost=list(map(str, range(201))))) == (400, "bad_option")
    as_text = {"content": "a\n" * 5001, "headers": {"content-type": "text/plain"}}
    assert refusal(limited.http.put("/v1/speakers/a/words", **as_text)) == (413, "too_large")
    with limited.connect() as client:
        with contextlib.suppress(ConnectionClosed):
            client.socket.send(bytes(17 * MEGABYTE))
        with pytest.raises(ConnectionClosed):
            client.receive()


def test_a_full_service_refuses_with_a_hint_until_a_client_vanishes(limited):
    with limited.connect() as first, limited.connect() as second:
        reply = limited.upload(KITCHEN)
        assert (refusal(reply), reply.headers["retry-after"]) == ((503, "overloaded"), "2")
        with limited.connect() as third:
            assert (third.greeting["code"], third.close_code()) == ("overloaded", 1013)
        assert (limited.metric("streams"), limited.metric("refusals_total")) == (2, 2)
        first.send_audio(pcm(clip("kitchen"))[:30_000])
        first.socket.close_socket()
        second.send_audio(pcm(clip("kitchen")))
        assert wait_until(lambda: limited.upload(KITCHEN).is_success, seconds=60)
        wait_until(lambda: second.receive()["type"] == "partial")


def test_a_vosk_client_waits_for_room_and_loses_no_audio(limited):
    with limited.connect(), limited.connect() as leaving, limited.socket("/") as vosk:
        vosk.send(encode(clip("weather"), "wav", "pcm_s16le"))
        vosk.send('{"eof" : 1}')
        assert refusal(limited.upload(KITCHEN)) == (503, "overloaded")
        leaving.end()
        assert json.loads(list(vosk)[-1])["text"].endswith("tomorrow morning")


@pytest.mark.parametrize("query", ["", "?progress=true"])
def test_an_upload_whose_client_has_gone_is_given_up(limited, query):
    recognised, file = limited.metric("audio_seconds_total"), encode(silence(350), "flac", "flac")
    with begin_upload(limited, len(file), query) as connection:
        connection.sendall(file)
        wait_until(lambda: limited.metric("audio_seconds_total") > recognised, seconds=60)
    wait_until(lambda: limited.metric("streams") == 0, seconds=60)
    assert limited.metric("audio_seconds_total") < recognised + 300


def test_an_idle_client_gets_its_last_words_and_the_reason(limited):
    wyoming = socket.create_connection(("127.0.0.1", limited.wyoming_port), 60)
    with wyoming, begin_upload(limited, 999) as upload, limited.connect() as client:
        client.send_audio(pcm(clip("weather")))
        error = client.until("error")
        assert (error["code"], "first 2.6" in error["message"]) == ("idle", True)
        assert spoken(client.finals)[0].endswith("tomorrow morning")
        assert upload.recv(99).startswith(b"HTTP/1.1 408")
        assert b"idle" in wyoming.makefile("rb").read()


def test_a_fast_sender_is_held_back_and_loses_nothing(limited):
    """As floats at 192 kHz on 16 channels, it sends more than the service could hold."""
    options = {"encoding": "f32le", "sample_rate": 192_000, "channels": 16}
    with limited.connect(**options) as client:
        for piece in pieces(np.tile(conversation(), 2), 800):
            client.socket.send(piece.repeat(12 * 16).tobytes())
        assert len(client.end()) == 6


def test_a_client_that_does_not_read_delays_nobody_and_is_dropped(limited):
    """Each bad message is answered, until the buffers on the way back are full."""
    with limited.socket("/v1/stream", max_queue=1, close_timeout=0) as deaf:
        for _ in range(25_000):
            deaf.send(json.dumps({"type": "x" * 300}))
            if not _ % 5000:
                assert len(limited.stream(clip("weather"))) == 1
        assert wait_until(lambda: limited.metric("streams") == 0, seconds=60)
