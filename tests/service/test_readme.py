import re
import subprocess
import sys

from support import ROOT, WRITTEN, clip, pcm


def test_the_readmes_client_prints_partials_and_a_final(service):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    example = example.replace(":8000", f":{service.port}").replace("=ada", "=reader")
    output = subprocess.check_output([sys.executable, "-c", example], input=pcm(clip("weather")))
    lines = [line.strip() for line in output.decode().splitlines()]
    assert any(line.startswith("partial the weather") for line in lines)
    assert lines[-2:] == [f"final {WRITTEN['weather']}", "done"]
