"""The client, installed by itself in a new environment."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support import ROOT, WRITTEN, clip, encode, pcm

CLIENT = ROOT / "client"
PROGRAM = """
import json, sys
from earwise_client import Client, EarwiseError, Segment

with Client(sys.argv[1]) as client:
    transcript = client.transcribe("speech.wav")
    with client.stream() as stream:
        results = stream.feed(sys.stdin.buffer.read()) + stream.end()
    try:
        client.transcribe("missing.wav")
    except EarwiseError as error:
        code = error.code
finals = [result.text for result in results if isinstance(result, Segment)]
print(json.dumps([transcript.text, transcript.render("vtt"), finals, code]))
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    source, target = shutil.copytree(CLIENT, folder / "source"), folder / "venv"
    venv.create(target)
    pip = (sys.executable, "-I", "-m", "pip", "--python", target / "bin" / "python")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        subprocess.run([*pip, "install", "--quiet", "--no-compile", source], check=True)
    shutil.rmtree(source)
    return target


def run(installed, code, *arguments, **options):
    command = [installed / "bin" / "python", "-I", "-c", code, *arguments]
    return subprocess.check_output(command, timeout=300, **options).decode()


def test_only_the_http_and_socket_libraries_come_with_it(installed):
    (packages,) = installed.glob("lib/*/site-packages")
    found = {canonicalize_name(each.name): each for each in distributions(path=[str(packages)])}

    def with_dependencies(name):
        required = map(Requirement, found[name].requires or [])
        needed = [r for r in required if not r.marker or r.marker.evaluate({"extra": ""})]
        return {name}.union(*(with_dependencies(canonicalize_name(r.name)) for r in needed))

    libraries = with_dependencies("httpx") | with_dependencies("websockets")
    assert set(found) - libraries == {"earwise-client"}
    files = {str(file) for file in found["earwise-client"].files}
    assert {"earwise_client/py.typed", "earwise_common/py.typed"} <= files
    assert any(file.endswith("/LICENSE") for file in files)


def test_it_transcribes_and_streams(installed, service, tmp_path):
    (tmp_path / "speech.wav").write_bytes(encode(clip("weather"), "wav", "pcm_s16le"))
    output = run(installed, PROGRAM, service.url, input=pcm(clip("kitchen")), cwd=tmp_path)
    text, subtitles, finals, code = json.loads(output)
    assert (text, finals, code) == (WRITTEN["weather"], [WRITTEN["kitchen"]], "bad_audio")
    assert re.match(r"WEBVTT\n\n[\d:.]+ --> ", subtitles)

    (example,) = re.findall(r"```python\n(.*?)```", (CLIENT / "README.md").read_text(), re.DOTALL)
    example = example.replace(":8000", f":{service.port}").replace('"ada"', '"client-readme"')
    assert run(installed, example, cwd=tmp_path).strip() == text


def test_the_two_distributions_agree():
    whole, alone = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, CLIENT)
    )
    for field in ("version", "license", "requires-python"):
        assert alone[field] == whole[field]
    assert set(alone["dependencies"]) <= set(whole["dependencies"])
    assert (CLIENT / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
