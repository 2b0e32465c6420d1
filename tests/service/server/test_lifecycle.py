"""Starting, stopping and failing, with real processes."""

import psutil

from running import running, spoken, without_ids
from support import TEXTS, clip, conversation, pcm, wait_until


def test_a_profile_outlives_a_restart(redis_url):
    def probe(service, **options):
        return without_ids(service.stream(clip("kitchen"), adapt="false", **options))

    with running("--model", "classic", "--store", redis_url) as service:
        cold = probe(service)
        service.stream(conversation(), speaker="ada")
        adapted, shown = probe(service, speaker="ada"), service.http.get("/v1/speakers/ada").json()
    assert shown["segments"] == 3
    assert adapted != cold

    with running(EARWISE_MODEL="classic", EARWISE_STORE=redis_url) as service:
        assert service.http.get("/v1/speakers/ada").json() == shown
        assert probe(service, speaker="ada") == adapted
        assert probe(service, speaker="grace") == cold


def test_engines_are_warm_before_ready_are_replaced_and_end_with_the_service(tmp_path):
    flags = ("--workers", "2", "--store", f"sqlite:///{tmp_path}/profiles.db")
    with running(*flags, until="/healthz") as service:
        early = service.http.get("/readyz")
        assert (early.status_code, early.headers["retry-after"]) == (503, "2")
        service.wait_for("/readyz")
        engines = service.engines()
        assert len(engines) == 2
        for engine in engines:
            mapped = [region.path for region in engine.memory_maps()]
            assert any(path.endswith("arcs.npy") for path in mapped)
            assert not any("torch" in path for path in mapped)

        audio = pcm(conversation())
        middle = 2 * (2 * 24_000 + len(clip("weather")) + 28_000)  # inside the second sentence
        with service.connect(speaker="ada") as client:
            client.send_audio(audio[:middle])
            client.until("final")
            open_id = client.until("partial")["id"]
            for engine in engines:
                engine.kill()
            client.send_audio(audio[middle:])
            finals = client.end()
        assert spoken(finals) == list(TEXTS.values())
        assert finals[1]["id"] == open_id
        assert service.http.get("/v1/speakers/ada").json()["segments"] == 3
        assert service.metric("engine_restarts_total") == 2
        replacements = wait_until(lambda: len(service.engines()) == 2 and service.engines())
    assert wait_until(lambda: not any(map(is_running, replacements)), seconds=60)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
