"""A store that fails, a profile that is damaged, and a service that is told to stop."""

import asyncio
import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from websockets import ConnectionClosed

from earwise.base.errors import StoreError
from earwise.profile.voice import CachedSegment
from earwise.session.speaker_state import InMemorySpeaker
from earwise_service.profiles.writer import Backlog, ProfileWriter
from earwise_service.stores import open_store
from running import running, spoken
from servers import Redis
from support import CLIPS, clip, conversation, pcm, wait_until

KITCHEN = (CLIPS / "kitchen.flac").read_bytes()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def spool(tmp_path_factory):
    return tmp_path_factory.mktemp("spool")


@pytest.fixture(scope="module")
def replica(store, spool):
    with running("--model", "classic", "--store", store.url, "--spool", spool) as service:
        yield service


def test_what_is_learnt_while_redis_is_down_is_committed_once_when_it_returns(
    replica, store, spool
):
    replica.stream(clip("weather"), speaker="ada")
    with replica.connect(speaker="ada") as client:
        store.stop()
        client.send_audio(pcm(clip("kitchen")))

        def is_warned():
            client.send("flush")
            client.until("flushed")
            return any(message["type"] == "warning" for message in client.received)

        assert wait_until(is_warned, seconds=60)
        client.send("end")
        assert "when the store is back" in client.until("error")["message"]
        assert len(client.finals) == 1
    for _ in range(2):
        reply = replica.upload(KITCHEN, speaker="ada").json()
        assert "kitchen" in reply["text"]
        assert "the profile is not used" in reply["warnings"][0]
    assert replica.http.get("/v1/speakers").status_code == 503
    assert (replica.metric("unstored_segments"), replica.metric("store_errors_total") > 0) == (
        3,
        True,
    )

    store.start()
    wait_until(lambda: replica.metric("unstored_segments") == 0, seconds=60)
    assert replica.profile("ada")["segments"] == 3
    assert not list(spool.rglob("*.pending"))


def test_what_is_learnt_while_redis_is_down_outlasts_the_service(replica, store, spool):
    with running("--model", "classic", "--store", store.url, "--spool", spool) as service:
        store.stop()
        reply = service.upload(KITCHEN, speaker="patience").json()
        assert "will be stored when the store is back:" in reply["warnings"][-1]
        service.process.kill()
    store.start()
    wait_until(lambda: not list(spool.rglob("*.pending")), seconds=60)
    assert replica.profile("patience")["segments"] == 1
    assert "learnt before" in replica.upload(KITCHEN, speaker="patience").json()["warnings"][0]


def test_a_hung_engine_is_replaced_and_idle_ones_are_unloaded(tmp_path):
    flags = "--engine-timeout", 2, "--unload-after", 2, "--store", f"sqlite:///{tmp_path}/p.db"
    with running("--model", "classic", *flags) as service:
        with service.connect() as client:
            client.send_audio(pcm(clip("weather")[:24_000]))
            client.until("partial")
            (hung,) = service.engines()
            hung.suspend()
            client.send_audio(pcm(clip("weather")[24_000:]))
            assert spoken(client.end())[0].endswith("tomorrow morning")
        assert not hung.is_running()
        assert (restarts := service.metric("engine_restarts_total")) >= 1

        wait_until(lambda: not service.engines(), seconds=60)
        assert service.http.get("/readyz").is_success
        assert "kitchen" in service.upload(KITCHEN).json()["text"]
        assert service.metric("engine_restarts_total") == restarts


def test_recognition_goes_on_while_redis_hangs(replica, store):
    with replica.connect(speaker="patient") as client:
        store.process.send_signal(signal.SIGSTOP)
        try:
            client.send_audio(pcm(conversation()))
            client.send("flush")
            client.until("flushed")
        finally:
            store.process.send_signal(signal.SIGCONT)
        assert len(client.end()) == replica.profile("patient")["segments"] == 3


def test_a_full_backlog_drops_its_oldest_segments_and_says_so():
    speaker, is_down = InMemorySpeaker(), True

    def open_speaker():
        if is_down:
            raise StoreError("down")
        return speaker

    async def outage():
        nonlocal is_down
        writer = ProfileWriter(open_speaker, backlog := Backlog(most_unstored=2))
        for name in "abc":
            writer.add(CachedSegment(name, None, None))
        await writer.flush("file")
        is_down = False
        await backlog.retry()
        return writer.problem

    assert "1 segment(s) not learnt" in str(asyncio.run(outage()))
    assert [name for name in "abc" if speaker.find_segment(name)] == ["b", "c"]
    assert speaker.load().voice.recordings == ()


def test_a_damaged_profile_is_set_aside_and_reported(replica, store):
    replica.stream(clip("weather"), speaker="torn")
    with closing(open_store(store.url)) as opened:
        key = opened.find("default", "torn")
        (part,) = [name for name in opened.parts(key) if name.startswith("voice:") and "+" in name]
        damaged = opened.read(key, part)[9:]
        opened.update(key, part, lambda _: damaged)
        assert "set aside" in replica.upload(KITCHEN, speaker="torn").json()["warnings"][0]
        shown = replica.profile("torn")
        assert (shown["segments"], replica.metric("damaged_parts_total")) == (1, 1)
        assert [opened.read(key, name) for name in shown["damaged"]] == [damaged]
    assert damaged in replica.http.get("/v1/speakers/torn/profile").content


def test_sigterm_finishes_open_segments_and_uploads_and_stores_them(store, replica):
    with (
        running("--model", "classic", "--store", store.url) as service,
        ThreadPoolExecutor() as pool,
    ):
        with (
            service.connect(speaker="leaving") as client,
            service.socket("/?sample_rate=16000") as vosk,
        ):
            client.send_audio(pcm(clip("weather")))
            client.until("partial")
            vosk.send(pcm(clip("weather")))
            vosk.recv(60)
            upload = pool.submit(
                service.upload, pcm(conversation()), encoding="s16le", speaker="leaving"
            )
            wait_until(lambda: service.metric("streams") == 3)
            for process in (service.process, *service.engines()):
                process.terminate()
            assert client.until("error")["code"] == "stopping"
            assert spoken(client.finals)[0].endswith("tomorrow morning")
            assert client.close_code() == 1013
            assert json.loads(vosk.recv(60))["text"].endswith("tomorrow morning")
            with pytest.raises(ConnectionClosed, match="stopping"):
                vosk.recv(60)
        assert len(upload.result().json()["segments"]) == 3
        assert service.process.wait(60) == 0
    assert replica.profile("leaving")["segments"] == 4


def test_metrics_count_what_was_done(replica):
    names = (
        "finals_total",
        "final_delay_seconds_count",
        "requests_total",
        "engines",
        "engine_queue",
    )
    before = [replica.metric(name) for name in names]
    replica.stream(conversation())
    wait_until(lambda: replica.metric("engine_queue") == 0)
    assert [replica.metric(n) - b for n, b in zip(names[:3], before, strict=False)] == [3, 3, 1]
    assert (replica.metric("engines"), replica.metric("partial_delay_seconds_count") > 0) == (
        1,
        True,
    )
