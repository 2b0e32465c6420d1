"""The examples in the docs, run as they stand."""

import re
import subprocess
import sys

import pytest

import earwise
import earwise_client
from support import ROOT, TEXTS, clip, encode, pcm

EXAMPLES = {
    f"{page.stem}-{number}": code
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_the_words(name, service, tmp_path):
    code = EXAMPLES[name].replace(":8000", f":{service.port}")
    code = re.sub(r"\bada\b", name, code.replace("10300", str(service.wyoming_port)))
    (tmp_path / "speech.wav").write_bytes(encode(clip("weather"), "wav", "pcm_s16le"))
    output = subprocess.check_output(
        [sys.executable, "-c", code], input=pcm(clip("weather")), cwd=tmp_path, timeout=300
    )
    assert TEXTS["weather"] in output.decode().lower()
    assert (tmp_path / f"{name}.profile").exists() or service.profile(name)["segments"]


def test_every_public_name_is_there_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    for package in (earwise, earwise_client):
        for name in package.__all__:
            assert getattr(package, name).__name__ == name
            assert f"`{name}" in page
