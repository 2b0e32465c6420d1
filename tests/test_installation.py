"""Earwise does its job when installed away from the checkout, and as the image would run it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from contextlib import ExitStack
from functools import partial

import pytest

from proxies import REPLICAS, SERVICES, nginx
from running import environment, running, spoken
from support import ROOT, TEXTS, WRITTEN, clip, conversation, pcm, wait_until


def run(*command, cwd=None, **variables):
    subprocess.run(list(map(str, command)), cwd=cwd, env=environment(**variables), check=True)


@pytest.fixture(autouse=True)
def _away_from_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


@pytest.fixture
def source(tmp_path):
    """A copy of the files that a clone would have."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def git_url(source):
    identity = ("-c", "user.name=Earwise", "-c", "user.email=earwise@example.invalid")
    for command in (["init"], ["add", "."], ["commit", "--quiet", "--no-gpg-sign", "-m", "Copy"]):
        run("git", *identity, *command, cwd=source)
    return f"git+{source.as_uri()}"


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder) for path in files}


def test_a_copy_installed_from_git_is_whole(source, tmp_path):
    """The dependencies are borrowed; the image's test installs them, and serves from a wheel."""
    target = tmp_path / "venv"
    venv.create(target)
    pip = (sys.executable, "-m", "pip", "--python", target / "bin" / "python")
    run(*pip, "install", "--quiet", "--no-deps", git_url(source))
    (site,) = target.glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    packages = [*source.glob("*/earwise*/")]
    assert len(packages) == 5
    for package in packages:
        assert files_in(site / package.name) == files_in(package)
    shutil.rmtree(source)

    run(
        target / "bin" / "earwise",
        "speakers",
        "list",
        cwd=tmp_path,
        XDG_DATA_HOME=str(tmp_path / "data"),
    )
    assert (tmp_path / "data" / "earwise" / "profiles.db").exists()


@pytest.fixture
def image(source, tmp_path):
    """Runs the Dockerfile in a clean environment, and returns its steps and variables."""
    lines = (source / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    steps = [line.split(maxsplit=1) for line in lines if re.match("[A-Z]+ ", line)]
    app, target = tmp_path / "app", tmp_path / "venv"
    app.mkdir()
    venv.create(target, with_pip=True)
    variables = {"PATH": f"{target / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    for verb, rest in steps:
        if verb == "COPY":
            *names, destination = rest.split()
            for name in names:
                copy = shutil.copytree if (source / name).is_dir() else shutil.copy
                copy(source / name, app / destination)
        elif verb == "RUN" and rest.startswith("pip "):
            wheels_only = ("--only-binary", ":all:")  # users need no compiler
            run(*shlex.split(rest), *wheels_only, "--quiet", "--no-compile", cwd=app, **variables)
        elif verb == "ENV":
            variables |= dict(pair.split("=") for pair in rest.split())
    assert not list(target.glob("lib/*/site-packages/torch"))
    return dict(steps), variables


def test_the_compose_file_works_as_plain_processes(image, tmp_path, redis_url):
    """From an empty cache: a start that is killed, then two at once. Only addresses differ."""
    steps, variables = image
    assert steps["USER"] != "root"
    for name, value in SERVICES[REPLICAS[0]]["environment"].items():
        variables[name] = re.sub(r"\$\{\w+:-(.*)\}", r"\1", value)
    assert variables["EARWISE_STORE"] == "redis://redis:6379/0"
    variables |= {"EARWISE_STORE": redis_url, "EARWISE_HOST": "127.0.0.1"}
    folders = ("EARWISE_CACHE", "EARWISE_SPOOL", "NUMBA_CACHE_DIR")
    assert all(variables[name].startswith(f"{steps['VOLUME']}/") for name in folders)
    variables |= {name: str(tmp_path / name) for name in folders}
    del variables["HF_HOME"]
    start = partial(
        running, command=json.loads(steps["CMD"]), cwd=tmp_path, until=None, **variables
    )

    with start() as interrupted:
        wait_until(lambda: list((tmp_path / "EARWISE_CACHE").glob(".*.draft")))
        for process in (*interrupted.engines(), interrupted.process):
            process.kill()

    with ExitStack() as stack:
        replicas = [stack.enter_context(start()) for _ in REPLICAS]
        for replica in replicas:
            replica.wait_for("/readyz")
            probe = json.loads(steps["HEALTHCHECK"].split("CMD")[1])
            run(*probe, **variables | {"EARWISE_PORT": str(replica.port)})
        assert str(ROOT / "models") not in str(replicas[0].engines()[0].memory_maps())
        proxy = stack.enter_context(nginx(*(replica.port for replica in replicas)))
        check_deployment(proxy, replicas)


def check_deployment(proxy, replicas):
    assert "Start listening" in proxy.http.get("/").text
    assert proxy.http.get("/metrics").status_code == 404
    assert proxy.http.get("/", headers={"Host": "rebound.example"}).status_code == 421
    page = {"Origin": proxy.url}
    with proxy.connect(page, speaker="a/b") as one, proxy.connect(page, speaker="a/b") as other:
        assert [replica.metric("streams") for replica in replicas] == [1, 1]
        for client in (one, other):
            client.send_audio(pcm(conversation()))
        assert spoken(one.end()) == spoken(other.end()) == list(TEXTS.values())
    assert proxy.profile("a/b")["segments"] == 6

    replicas[0].process.terminate()
    replicas[0].process.wait(60)
    for _ in replicas:
        assert (
            proxy.upload(pcm(clip("kitchen")), encoding="s16le").json()["text"]
            == WRITTEN["kitchen"]
        )
