"""The examples in the docs, run as they stand."""

import re
import subprocess
import sys

import pytest

import earwise
import earwise_client
from servers import program
from support import ROOT, TEXTS, clip, encode, pcm


def examples(language):
    return {
        f"{page.stem}-{language}-{number}": code
        for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
        for number, code in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    }


PYTHON = examples("python")
CURL = {name: code for name, code in examples("sh").items() if "curl " in code and ":8000" in code}


def localised(code, service, speaker):
    """With the test service's ports, and a speaker that no other example uses."""
    ports = {"8000": service.port, "10300": service.wyoming_port}
    code = re.sub(r"(?<=:)8000\b|\b10300\b", lambda port: str(ports[port[0]]), code)
    return re.sub(r"\bada\b", speaker, code)


@pytest.mark.parametrize("name", PYTHON)
def test_an_example_prints_the_words(name, service, tmp_path):
    code = localised(PYTHON[name], service, name)
    (tmp_path / "speech.wav").write_bytes(encode(clip("weather"), "wav", "pcm_s16le"))
    output = subprocess.check_output(
        [sys.executable, "-c", code], input=pcm(clip("weather")), cwd=tmp_path, timeout=300
    )
    assert TEXTS["weather"] in output.decode().lower()
    assert (tmp_path / f"{name}.profile").exists() or service.profile(name)["segments"]


@pytest.mark.parametrize("name", CURL)
def test_a_curl_example_prints_what_its_comments_show(name, service):
    """A comment on a line of its own is output, in which an ellipsis stands for any text."""
    program("curl")
    shown = re.findall(r"^# (.*)", CURL[name], re.MULTILINE)
    command = ["bash", "-euo", "pipefail", "-c", localised(CURL[name], service, name)]
    output = subprocess.check_output(command, cwd=ROOT, text=True, timeout=300)
    assert shown
    for line in shown:
        assert re.search(".*".join(map(re.escape, line.split("…"))), output)


def test_every_public_name_is_there_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    for package in (earwise, earwise_client):
        for name in package.__all__:
            assert getattr(package, name).__name__ == name
            assert f"`{name}" in page
