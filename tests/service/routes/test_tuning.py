"""Tuning as callers and operators of a real service meet it."""

import json
from contextlib import closing

import pytest

from earwise_client import Client, ServiceError
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from gathered import ENDLESS, export_with_adapter, leased, leave_round
from running import running
from support import CLIPS, WRITTEN, clip, free_port, pcm, wait_until

KITCHEN = (CLIPS / "kitchen.flac").read_bytes()


def test_speech_is_gathered_and_too_little_of_it_is_reported(service):
    with Client(service.url) as client:
        service.stream(clip("weather"), speaker="tuning/few")
        streamed = service.profile("tuning/few")["tuning"]["waiting_seconds"]
        client.transcribe(KITCHEN, "tuning/few")
        assert 0 < streamed < service.profile("tuning/few")["tuning"]["waiting_seconds"]
        report = client.tune("tuning/few")
        assert (report.kept, "too little" in report.reason) == (False, True)

        client.freeze("tuning/few")
        for speaker, code in (("tuning/few", "frozen"), ("tuning/nobody", "unknown_speaker")):
            with pytest.raises(ServiceError) as refusal:
                client.tune(speaker)
            assert refusal.value.code == code
    for query, status in (("progress=true", 404), ("progress=maybe", 400), ("epochs=9", 400)):
        assert service.http.post(f"/v1/speakers/nobody/tune?{query}").status_code == status


def test_streams_and_uploads_apply_the_adapter(service, default):
    def outcomes(speaker):
        options = {"speaker": speaker, "adapt": False}
        uploaded = service.upload(pcm(clip("kitchen")), encoding="s16le", **options)
        finals = [*service.stream(clip("kitchen"), **options), *uploaded.json()["segments"]]
        return [(final["text"], final["degraded"], final["confidence"]) for final in finals]

    export = export_with_adapter(default, "kitchen")
    tuning = service.http.put("/v1/speakers/adapted/profile", content=export).json()["tuning"]
    assert (tuning["tuned_seconds"], tuning["last"]["kept"]) == (150, True)
    streamed, uploaded = outcomes("adapted")
    assert streamed == uploaded != outcomes("unadapted")[0]


def test_a_service_resumes_rounds_serves_requests_and_stops_in_one(default, tmp_path):
    url, keys, log = f"sqlite:///{tmp_path}/profiles.db", tmp_path / "keys", tmp_path / "log"
    keys.write_text("acme first\nother second\n")
    teacher = f"http://me:hunter2@127.0.0.1:{free_port()}"
    flags = ("--tune", "idle", "--store", url, "--keys-file", keys, "--teacher", teacher)
    with closing(open_store(url)) as store, log.open("w") as file:
        profiles = Profiles(store, "acme")
        leave_round(profiles, "ada", default)
        with running(*flags, log=file) as service:
            assert "hunter2" not in " ".join(service.engines()[0].cmdline())
            route = "/v1/speakers/ada/tune?progress=true"
            assert service.http.post(route).status_code == 401
            service.http.headers["Authorization"] = "Bearer second"
            assert service.http.post(route).status_code == 404
            service.http.headers["Authorization"] = "Bearer first"
            wait_until(lambda: service.metric("tuning_rounds_total") == 2)
            assert service.metric("tuning_cpu_seconds_total") > 0

            leave_round(profiles, "ada", default)
            with leased(profiles, "ada", default):
                busy = service.http.post(route)
            assert (busy.status_code, busy.json()["error"]["code"]) == (409, "tuning_busy")
            first, *_, last = map(json.loads, service.http.post(route).text.splitlines())
            assert first == {"type": "progress", "stage": "tuning", "done": 0}
            assert last == {"type": "done", **service.profile("ada")["tuning"]["last"]}

            leave_round(profiles, "ada", default, ENDLESS)
            with service.http.stream("POST", route) as reply:
                next(lines := reply.iter_lines())
                assert (service.metric("streams"), service.metric("requests_total")) == (0, 0)
                assert service.upload(KITCHEN).json()["text"] == WRITTEN["kitchen"]
                service.process.terminate()
                assert json.loads(list(lines)[-1])["code"] == "stopping"
            assert service.process.wait(60) == 0
        with leased(profiles, "ada", default) as speaker:
            assert speaker.saved_round() is not None
    assert "hunter2" not in log.read_text()


def test_a_teacher_that_cannot_be_used_stops_the_start(tmp_path):
    flags = ("--model", "classic", "--teacher", "./mine", "--store", f"sqlite:///{tmp_path}/db")
    with (tmp_path / "log").open("w") as log, running(*flags, until=None, log=log) as service:
        assert service.process.wait(60) == 1
    assert "teacher: the model classic has no proposer" in (tmp_path / "log").read_text()
