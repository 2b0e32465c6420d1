import json
import threading
from contextlib import closing

import pytest

import tunings
from earwise.base.errors import EarwiseError
from earwise_service.cli import tune
from earwise_service.cli.app import app
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.tunable_speaker import TunableSpeaker
from earwise_service.stores import open_store
from support import CLIPS
from tunings import segment


@pytest.fixture
def profiles(tmp_path, monkeypatch):
    monkeypatch.setenv("EARWISE_STORE", url := f"sqlite:///{tmp_path}/profiles.db")
    with closing(open_store(url)) as store:
        yield Profiles(store, example_seconds=600)


@pytest.fixture
def earwise(profiles, capsys):
    def run(*arguments):
        status = app(list(map(str, arguments)), standalone_mode=False)
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def speak(profiles, default, monkeypatch):
    """Gives speakers hand-made examples, on which a stand-in for the model works."""
    monkeypatch.setattr(tune, "shared_model", lambda _: default)
    monkeypatch.setattr(tune, "_run_job", lambda *arguments: tunings.run_job(arguments[-1]))

    def speak(*names):
        for name in names:
            speaker = profiles.open(name, default.id, default.proposer_id)
            speaker.commit([segment(f"{name}-{number}") for number in range(6)])

    return speak


def test_one_speakers_failure_does_not_stop_the_rest(
    earwise, speak, profiles, default, monkeypatch
):
    def run_job(choice, proposer_id, job):
        if job.examples[0].id.startswith("crash"):
            raise MemoryError
        return tunings.run_job(job)

    speak("ada", "busy", "crash", "frozen", "grace")
    monkeypatch.setattr(tune, "_run_job", run_job)
    profiles.claim_tuning("busy", default.id, default.proposer_id)
    profiles.freeze("frozen", True)
    status, out, errors = earwise("speakers", "tune", "--all", "--workers", 2)
    reports = {line["speaker"]: line["kept"] for line in map(json.loads, out.splitlines())}
    assert (status, reports) == (1, {"ada": True, "grace": True})
    for told in ("'busy': the speaker is being", "'crash': MemoryError", "is skipped", "2 of 5"):
        assert told in errors
    profiles.claim_tuning("crash", default.id, default.proposer_id)

    shown = json.loads(earwise("speakers", "show", "ada")[1])["tuning"]
    assert (shown["tuned_seconds"], shown["errors_after"]) == (25, tunings.WON.errors_after)
    shown = json.loads(earwise("speakers", "show", "ada", "--model", "accurate")[1])["tuning"]
    assert (shown["tuned_seconds"], shown["waiting_seconds"]) == (0, 30)
    status, _, errors = earwise("speakers", "tune", "frozen", "nobody")
    assert (status, "no speaker 'nobody'" in errors, "2 of 2" in errors) == (1, True, True)


def test_the_lease_is_renewed_while_a_job_runs(earwise, speak, monkeypatch):
    renewed, renew = threading.Event(), TunableSpeaker.renew
    speak("ada")
    monkeypatch.setattr(tune, "_RENEW_SECONDS", 0.01)
    monkeypatch.setattr(TunableSpeaker, "renew", lambda self: (renew(self), renewed.set()))
    monkeypatch.setattr(tune, "_run_job", lambda *a: renewed.wait(60) and tunings.run_job(a[-1]))
    assert json.loads(earwise("speakers", "tune", "ada", "--teacher", "a/b")[1])["kept"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((), "--all"),
        (("ada", "--all"), "--all"),
        (("ada", "--model", "classic"), "no proposer that can be tuned"),
    ],
)
def test_a_call_that_cannot_work_is_refused(earwise, arguments, named):
    with pytest.raises(EarwiseError, match=named):
        earwise("speakers", "tune", *arguments)


def test_transcribe_gathers_under_the_settings_of_the_service(earwise, profiles, monkeypatch):
    command = ("transcribe", CLIPS / "kitchen.flac", "--speaker")
    earwise(*command, "ada")
    earwise(*command, "private", "--keep-spectra", 0)
    monkeypatch.setenv("EARWISE_TUNE", "off")
    earwise(*command, "off")
    assert profiles.with_examples() == ["ada"]
    with pytest.raises(EarwiseError, match="turned off"):
        earwise("speakers", "tune", "ada")
