"""Audio tracks and warnings on every route, and decoders that crash."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import numpy as np
import psutil
import pytest

from earwise import EarwiseError
from earwise_client import Client
from running import spoken
from support import CLIPS, TEXTS, clip, encode, mux, pcm, scratched, silence, wait_until

KITCHEN = (CLIPS / "kitchen.flac").read_bytes()
TWO_TRACKS = mux(
    "matroska", ("libopus", {0: clip("kitchen")}), ("libopus", {0: clip("weather")}), default=1
)
DAMAGED = scratched(encode(np.concatenate([clip("kitchen"), silence(0.1)]), "mp3", "mp3"), 300)
QUICK = {"passes": 1}


def test_each_track_of_an_upload_is_a_recording_of_its_own(service):
    usual, first, again = (
        service.upload(TWO_TRACKS, speaker="tracks", **QUICK, **track).json()
        for track in ({}, {"track": 0}, {"track": 1})
    )
    assert spoken(usual["segments"] + first["segments"]) == [TEXTS["weather"], TEXTS["kitchen"]]
    assert "only 1 is heard" in usual["warnings"][0]
    assert "warnings" not in first
    assert again["warnings"] == ["adapt: nothing is learnt, as this recording was learnt before"]


def test_the_client_chooses_a_track_and_gets_an_error_for_a_wrong_one(service):
    with Client(service.url) as client:
        with client.stream(encoding="auto", track=0, **QUICK) as stream:
            stream.feed(TWO_TRACKS[:2000])
            recognised = stream.feed(TWO_TRACKS[2000:]) + stream.end()
        assert recognised[-1].spoken == TEXTS["kitchen"]
        with client.stream(track=1) as stream:
            assert stream.warnings == ["track: unused, as raw audio has no tracks"]
        for wrong in (
            lambda: client.transcribe(TWO_TRACKS, track=2),
            lambda: client.transcribe(TWO_TRACKS, track=-1),
            lambda: client.enrol("tracks", TWO_TRACKS, "hello", track=2),
            lambda: client.enrol("tracks", TWO_TRACKS, "hello", track=-1),
        ):
            with pytest.raises(EarwiseError, match="track") as refusal:
                wrong()
            assert refusal.value.code == "bad_option"


def test_the_client_is_warned_of_damage(service):
    with Client(service.url) as client:
        assert "damaged" in client.transcribe(DAMAGED, **QUICK).warnings[0]
        with client.stream(encoding="auto", **QUICK) as stream:
            stream.feed(DAMAGED)
            assert stream.end()
            assert ["damaged" in warning for warning in stream.warnings] == [True]
        with pytest.warns(UserWarning, match="damaged"):
            client.enrol("scratched", DAMAGED, TEXTS["kitchen"])


@pytest.mark.parametrize(
    ("path", "request_"),
    [
        ("/v1/transcribe?format=srt&passes=1", {"content": DAMAGED}),
        ("/v1/audio/transcriptions?passes=1", {"files": {"file": DAMAGED}}),
        ("/v1/audio/transcriptions?passes=1&stream=true", {"files": {"file": DAMAGED}}),
        ("/v1/listen?passes=1", {"content": DAMAGED}),
        ("/v1/listen?passes=1&encoding=linear16&sample_rate=8000", {"content": DAMAGED}),
    ],
)
def test_every_upload_is_warned_of_damage(service, path, request_):
    assert "damaged" in service.http.post(path, **request_).headers["earwise-warnings"]


def test_other_services_sockets_are_warned_of_damage(service):
    with service.socket("/v1/listen?passes=1") as deepgram:
        deepgram.send(DAMAGED)
        deepgram.send('{"type": "CloseStream"}')
        assert "damaged" in json.loads(list(deepgram)[-1])["warnings"][0]["message"]
    with service.socket("/vosk?passes=1") as vosk:
        vosk.send(DAMAGED)
        vosk.send('{"eof": 1}')
        list(vosk)
        assert "damaged" in vosk.close_reason


@pytest.mark.parametrize("kind", [("wav", "pcm_s16le", 44_100), ("flac", "flac")], ids=str)
def test_a_flush_gives_the_last_word_of_a_live_file(service, kind):
    with service.connect(encoding="auto", **QUICK) as client:
        client.send_audio(encode(clip("weather"), *kind), 1001)
        client.send("flush")
        client.until("flushed")
        assert spoken(client.finals) == [TEXTS["weather"]]


def only_decoder(service):
    return wait_until(lambda: len(found := service.decoders()) == 1 and found[0], seconds=60)


def test_a_crash_of_a_live_decoder_ends_only_its_stream_and_keeps_its_words(service):
    data, failures = (
        encode(clip("weather"), "wav", "pcm_s16le"),
        service.metric("decoder_failures_total"),
    )
    wait_until(lambda: not service.decoders(), seconds=60)
    with service.connect(encoding="auto", **QUICK) as victim:
        victim.socket.send(data[:-2])
        victim.until("partial")
        decoder = only_decoder(service)
        with service.connect(encoding="auto", **QUICK) as bystander:
            bystander.socket.send(KITCHEN[:40_000])
            wait_until(lambda: len(service.decoders()) == 2, seconds=60)
            victim.socket.send("answered once the audio before it has been decoded")
            victim.until("error")
            decoder.send_signal(signal.SIGSEGV)
            victim.socket.send(data[-2:])
            assert victim.until("error")["code"] == "decoder_failed"
            assert (spoken(victim.finals), victim.close_code()) == ([TEXTS["weather"]], 1011)
            bystander.socket.send(KITCHEN[40_000:])
            assert spoken(bystander.end()) == [TEXTS["kitchen"]]
    assert service.metric("decoder_failures_total") == failures + 1
    assert service.metric("engine_restarts_total") == 0


def test_a_crash_of_an_uploads_decoder_fails_only_that_upload(service):
    long = mux("webm", ("libopus", {0: clip("kitchen"), 3000: clip("kitchen")}))
    with service.connect(**QUICK) as bystander, ThreadPoolExecutor() as pool:
        bystander.send_audio(pcm(clip("weather"))[:40_000])
        wait_until(lambda: not service.decoders(), seconds=60)
        upload = pool.submit(service.upload, long, **QUICK)
        while not wait([upload], timeout=0.05).done:
            for decoder in service.decoders():
                with suppress(psutil.NoSuchProcess):
                    decoder.send_signal(signal.SIGSEGV)
        reply = upload.result()
        assert (reply.status_code, reply.json()["error"]["code"]) == (500, "decoder_failed")
        bystander.send_audio(pcm(clip("weather"))[40_000:])
        assert spoken(bystander.end()) == [TEXTS["weather"]]


def test_decoders_outlive_their_fork_server_and_it_is_replaced(service):
    with service.connect(encoding="auto", **QUICK) as client:
        client.socket.send(KITCHEN[:40_000])
        client.until("partial")
        (server,) = service.fork_servers()
        server.kill()
        wait_until(lambda: server.status() == psutil.STATUS_ZOMBIE, seconds=60)
        assert spoken(service.upload(KITCHEN, **QUICK).json()["segments"]) == [TEXTS["kitchen"]]
        client.socket.send(KITCHEN[40_000:])
        assert spoken(client.end()) == [TEXTS["kitchen"]]


def test_a_caller_who_leaves_ends_their_decoder(service):
    long = mux("webm", ("libopus", {0: clip("kitchen"), 900: clip("kitchen")}))
    with service.http.stream("POST", "/v1/transcribe?progress=true", content=long) as reply:
        next(lines := reply.iter_lines())
        with service.connect(encoding="auto") as client:
            client.socket.send(KITCHEN[:9000])
            wait_until(lambda: len(service.decoders()) == 2, seconds=60)
        lines.close()
    wait_until(lambda: not service.decoders(), seconds=60)
