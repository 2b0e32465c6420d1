"""LiveKit's and Pipecat's own plugins, each of which holds a conversation of two turns."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from realtime import segments_learnt
from servers import missing
from support import WRITTEN, clip, pcm

AGENTS = Path(__file__).parent / "agents"
PYTHON = Path(sys.prefix) / "agents" / "bin" / "python"
SAID = ("kitchen", "weather")
START, END, FINAL = "start_of_speech", "end_of_speech", "final_transcript"


@pytest.fixture(scope="module")
def events(service, tmp_path_factory):
    if not PYTHON.exists():
        missing("the agent frameworks are not installed; `make test` installs them")
    folder = tmp_path_factory.mktemp("agents")
    for name in SAID:
        (folder / name).write_bytes(pcm(clip(name)))

    def run(script):
        """With no variables, so that no proxy, key or telemetry setting reaches it."""
        command = [PYTHON, AGENTS / script, f"127.0.0.1:{service.port}", *SAID]
        return json.loads(subprocess.check_output(command, cwd=folder, env={}, timeout=300))

    with ThreadPoolExecutor() as pool:
        livekit, pipecat = pool.map(run, ("with_livekit.py", "with_pipecat.py"))
    return livekit | pipecat


@pytest.mark.parametrize(
    ("plugin", "turn"),
    [
        ("livekit-deepgram", [START, FINAL, END]),
        ("livekit-server-vad", [START, END, FINAL]),
        ("livekit-own-vad", [START, END, FINAL]),
        ("pipecat-deepgram", [FINAL]),
        ("pipecat-server-vad", [START, END, FINAL]),
        ("pipecat-own-vad", [FINAL]),
    ],
)
def test_a_plugin_gets_each_turn_and_its_speaker_is_learnt(service, events, plugin, turn):
    kinds = [kind for kind, *_ in events[plugin]]
    assert [kind for kind in kinds if kind in (START, END, FINAL, "error")] == turn * 2
    assert "interim_transcript" in kinds
    finals = [event[1] for event in events[plugin] if event[0] == FINAL]
    assert finals == [WRITTEN[name] for name in SAID]
    assert segments_learnt(service, plugin) == 2
