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

import pytest
import yaml

from running import environment, running, spoken
from support import ROOT, TEXTS, clip


def run(*command, cwd=None, **variables):
    subprocess.run(list(map(str, command)), cwd=cwd, env=environment(**variables), check=True)


@pytest.fixture
def source(tmp_path):
    """A copy of the files that a clone would have."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", source.parent / "dist", source)
    return next((source.parent / "dist").glob("*.whl"))


def git_url(source):
    identity = ("-c", "user.name=Earwise", "-c", "user.email=earwise@example.invalid")
    for command in (["init"], ["add", "."], ["commit", "--quiet", "--no-gpg-sign", "-m", "Copy"]):
        run("git", *identity, *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize(("package", "model"), [(wheel, "default"), (git_url, "classic")])
def test_an_installed_copy_serves(package, model, source, tmp_path):
    """The dependencies are borrowed from this environment; the image's test installs them."""
    target = tmp_path / "venv"
    venv.create(target)
    pip = (sys.executable, "-m", "pip", "--python", target / "bin" / "python")
    run(*pip, "install", "--quiet", "--no-deps", package(source))
    (next(target.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    shutil.rmtree(source)

    command = (target / "bin" / "earwise", "serve", "--model", model)
    with running(command=command, cwd=tmp_path, XDG_DATA_HOME=str(tmp_path / "data")) as service:
        (final,) = service.stream(clip("weather"), speaker="ada")
        assert final["spoken"].endswith("tomorrow morning")
        assert service.http.get("/v1/speakers/ada").json()["segments"] == 1
        assert str(ROOT / "models") not in str(service.engines()[0].memory_maps())
    assert (tmp_path / "data" / "earwise" / "profiles.db").exists()


def test_the_images_commands_work_as_plain_processes(source, tmp_path, redis_url):
    """A clean environment, with no PyTorch and an empty cache."""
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
            run(*shlex.split(rest), "--quiet", "--no-compile", cwd=app, **variables)
        elif verb == "ENV":
            variables |= dict(pair.split("=") for pair in rest.split())

    services = yaml.safe_load((source / "docker-compose.yml").read_text())["services"]
    assert services["earwise"]["environment"] == {"EARWISE_STORE": "redis://redis:6379/0"}
    assert "redis" in services
    assert not list(target.glob("lib/*/site-packages/torch"))
    # Only addresses and folders differ from the container's.
    variables |= {"EARWISE_STORE": redis_url, "EARWISE_HOST": "127.0.0.1"}
    variables |= {name: str(tmp_path / name) for name in ("EARWISE_CACHE", "NUMBA_CACHE_DIR")}
    del variables["HF_HOME"]
    with running(command=json.loads(dict(steps)["CMD"]), cwd=tmp_path, **variables) as service:
        probe = json.loads(dict(steps)["HEALTHCHECK"].split("CMD")[1])
        run(*probe, **variables | {"EARWISE_PORT": str(service.port)})
        assert spoken(service.stream(clip("kitchen"), speaker="ada")) == [TEXTS["kitchen"]]
        assert service.http.get("/v1/speakers/ada").json()["segments"] == 1
