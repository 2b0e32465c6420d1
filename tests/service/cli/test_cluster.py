"""Commands give the same results on a Dask cluster, whose worker is a process of its own."""

import json
import shutil
import threading
from unittest.mock import MagicMock

import numpy as np
import pytest
from distributed import LocalCluster

import toys
from earwise.base.errors import OptionError
from earwise.training.mixtures import gather
from earwise_service.base.settings import Settings
from earwise_service.cli.app import app
from earwise_service.cli.cluster import open_workers
from support import CLIPS, TEXTS, wait_until


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


@pytest.fixture
def both_ways(cluster, capsys, tmp_path):
    def run(*arguments):
        outputs, before = [], cluster.scheduler.n_tasks
        for name, flags in (("local", []), ("spread", ["--scheduler", cluster.scheduler_address])):
            given = [str(argument).replace("WAY", name) for argument in arguments]
            app([*given, "--model", "classic", *flags], standalone_mode=False)
            outputs.append(capsys.readouterr().out)
        assert cluster.scheduler.n_tasks > before
        return outputs

    return run


def test_transcribe_learns_the_same(both_ways, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(CLIPS, "clips")
    flags = ("--speaker", "ada", "--format", "json", "--store", "sqlite:///WAY.db")
    local, spread = both_ways("transcribe", "clips", "gone.wav", *flags)
    assert len(local.splitlines()) == len(list(CLIPS.glob("*.flac")))
    assert local == spread
    assert len(set(both_ways("transcribe", "clips"))) == 1


def test_an_enrolment_is_tuned_on_by_a_worker(cluster, tmp_path, monkeypatch, capsys):
    def speakers(*arguments):
        assert not app(["speakers", *map(str, arguments)], standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    monkeypatch.setenv("EARWISE_STORE", f"sqlite:///{tmp_path}/profiles.db")
    monkeypatch.setattr("earwise.session.rounds.LEAST_EXAMPLES", 3)
    monkeypatch.setattr("earwise.session.rounds.LEAST_SECONDS", 5)
    monkeypatch.setattr("earwise.session.rounds.LEAST_WORDS", 20)
    for name, text in TEXTS.items():
        (tmp_path / "text").write_text(text)
        speakers("enrol", "ada", CLIPS / f"{name}.flac", tmp_path / "text")
    waiting, before = (
        speakers("show", "ada")["tuning"]["waiting_seconds"],
        cluster.scheduler.n_tasks,
    )
    report = speakers("tune", "--all", "--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks >= before + 3
    assert report["tuned_seconds"] + report["held_back_seconds"] == pytest.approx(waiting, abs=0.1)
    shown = speakers("show", "ada")["tuning"]
    assert ({"speaker": "ada", **shown["last"]}, shown["waiting_seconds"]) == (report, 0)


def test_evaluate_counts_the_same(both_ways):
    local, spread = both_ways("evaluate", CLIPS / "clips.jsonl", "--adapt", "corrected", "--json")
    assert json.loads(local)["all"]["words"] == 27
    assert local == spread


def test_training_accumulates_the_same_statistics(cluster):
    rng = np.random.default_rng(0)
    mixtures, gathered = toys.random_mixtures(rng, [3] * 20, 8), []
    frames, states = (
        rng.standard_normal((350_000, 8), "f4"),
        rng.integers(20, size=350_000, dtype="i4"),
    )
    before = cluster.scheduler.n_tasks
    for scheduler in (None, cluster.scheduler_address):
        with open_workers(Settings(scheduler=scheduler)) as workers:
            gathered.append(gather(mixtures, frames, states, workers))
    assert cluster.scheduler.n_tasks == before + 4
    (local, local_score), (spread, spread_score) = gathered
    assert (local.squares.tobytes(), local_score) == (spread.squares.tobytes(), spread_score)


@pytest.fixture
def growing():
    """It has no worker at first. Those that it gets are threads of this process."""
    shape = {"n_workers": 0, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with LocalCluster(**shape, host="127.0.0.1", dashboard_address="127.0.0.1:0") as started:
        yield started


def test_the_wait_for_a_first_worker_is_announced_and_ends(growing, monkeypatch):
    said, settings = [], Settings(scheduler=growing.scheduler_address)
    monkeypatch.setattr("earwise_service.cli.cluster._FIRST_WORKER_SECONDS", 0.1)
    monkeypatch.setattr("earwise_service.cli.cluster.logger.warning", lambda *a: said.append(a[0]))
    with pytest.raises(OptionError, match="no worker joined"), open_workers(settings):
        pass
    assert "Dask worker" in said[0]


def test_workers_that_join_later_get_work_and_one_blas_thread(growing, monkeypatch):
    # Only four workers that run at once can pass it.
    monkeypatch.setattr(toys, "barrier", threading.Barrier(4, timeout=30), raising=False)
    # These workers share one BLAS, so it cannot show which of them set its limit.
    monkeypatch.setattr("earwise_service.cli.cluster.threadpool_limits", limits := MagicMock())
    growing.scale(1)
    with open_workers(Settings(scheduler=growing.scheduler_address)) as workers:
        limits.reset_mock()
        growing.scale(4)
        wait_until(lambda: len(growing.scheduler.workers) == 4)
        places = workers.spread(lambda _: toys.barrier.wait(), range(4), None)
        assert sorted(places) == [0, 1, 2, 3]
        assert [call.args for call in limits.call_args_list] == [(1, "blas")] * 3
