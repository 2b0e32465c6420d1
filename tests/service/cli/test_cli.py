import ctypes.util
import json
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
import termios
import threading
from contextlib import contextmanager
from itertools import chain, repeat

import pytest

from earwise.model.folder import find_model
from earwise_service.cli.app import app
from running import EARWISE, environment
from servers import missing
from support import (
    CLIPS,
    ROOT,
    TEXTS,
    WRITTEN,
    clip,
    encode,
    free_port,
    mux,
    pcm,
    pieces,
    scratched,
)
from voices import wav


@pytest.fixture
def earwise(tmp_path):
    def run(*arguments):
        return subprocess.run(
            [*EARWISE, *map(str, arguments)],
            env=environment(EARWISE_STORE=f"sqlite:///{tmp_path}/profiles.db", EARWISE_PORT="0"),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


def test_transcribe_goes_on_past_a_bad_file(earwise):
    done = earwise(
        "transcribe",
        CLIPS / "kitchen.flac",
        "gone.wav",
        CLIPS / "README.md",
        CLIPS / "weather.flac",
    )
    assert done.stdout.splitlines() == [WRITTEN["kitchen"], WRITTEN["weather"]]
    assert done.returncode == 1
    assert "gone.wav: No such file" in done.stderr
    assert "README.md: this is not audio" in done.stderr


def test_transcribe_takes_a_track_and_goes_on_past_a_file_without_it(earwise, tmp_path):
    tracks = [("flac", {0: clip(name)}) for name in ("kitchen", "weather")]
    (tmp_path / "two.mkv").write_bytes(mux("matroska", *tracks))
    done = earwise("transcribe", CLIPS / "kitchen.flac", "two.mkv", "--track", 1, "--passes", 1)
    assert (done.stdout.splitlines(), done.returncode) == ([WRITTEN["weather"]], 1)
    assert "kitchen.flac: track: the file has no audio track 1" in done.stderr


def test_listen_warns_of_damage_once():
    done = subprocess.run(
        [*EARWISE, "listen", "--encoding", "auto", "--track", "0", "--model", "classic"],
        input=scratched(encode(clip("kitchen"), "flac", "flac")),
        env=environment(),
        capture_output=True,
        check=True,
    )
    assert done.stderr.count(b"earwise: audio: damaged or missing") == 1


def test_transcribe_mirrors_a_folder_and_shows_progress_on_a_terminal(tmp_path):
    for name, source in (
        ("a/b/One.FLAC", "kitchen"),
        ("a/two.mp3", "weather"),
        ("a/.x.wav", "meeting"),
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CLIPS / f"{source}.flac", tmp_path / name)
    for name in ("bad.wav", "notes.txt"):
        (tmp_path / "a" / name).write_text("no audio")
    arguments = ["transcribe", "a", "--format", "srt", "--output", "out", "--passes", "1"]
    with on_a_terminal(*arguments, cwd=tmp_path) as (process, screen):
        shown = screen("1 of 3 files failed")
    assert process.returncode == 1
    assert re.search(r"[1-9]\d%\|.*\| \d\.\d of 3 files", shown)
    written = {
        str(path.relative_to(tmp_path)): path.read_text() for path in tmp_path.rglob("*.srt")
    }
    assert written.keys() == {"out/b/One.srt", "out/two.srt"}
    assert WRITTEN["kitchen"] in written["out/b/One.srt"]


@contextmanager
def on_a_terminal(*arguments, cwd, **variables):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    streams, shown = dict.fromkeys(("stdin", "stdout", "stderr"), theirs), bytearray()

    def screen(until):
        while until.encode() not in shown:
            assert select.select([ours], [], [], 120)[0], shown
            shown.extend(os.read(ours, 999))
        return shown.decode(errors="replace")

    with subprocess.Popen(
        [*EARWISE, *arguments], cwd=cwd, env=environment(**variables), **streams
    ) as process:
        os.close(theirs)
        try:
            yield process, screen
            process.wait(60)
        finally:
            process.kill()
    os.close(ours)


def test_listen_transcribes_a_microphone_until_ctrl_c(tmp_path, request):
    """PortAudio opens a device that ALSA feeds from a pipe, at the pace of speech."""
    if not ctypes.util.find_library("portaudio") or sys.platform != "linux":
        missing("PortAudio or ALSA is not installed")
    os.mkfifo(tmp_path / "voice")
    voice, is_over = os.open(tmp_path / "voice", os.O_RDWR), threading.Event()

    def speak():
        for piece in chain(pieces(pcm(clip("kitchen")), 3200), repeat(bytes(3200))):
            os.write(voice, piece)
            if is_over.wait(0.1):
                return

    request.addfinalizer(is_over.set)
    device = f'type file; slave.pcm null; file "/dev/null"; infile "{tmp_path}/voice"'
    (tmp_path / "alsa.conf").write_text(f"pcm.null {{ type null }}\npcm.default {{ {device} }}")
    variables = {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}
    with on_a_terminal("listen", "--sample-rate", "16000", cwd=tmp_path, **variables) as (
        process,
        screen,
    ):
        screen("Listening")
        threading.Thread(target=speak, daemon=True).start()
        assert "please turn" in screen(WRITTEN["kitchen"])
        process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_listen_finishes_and_learns_piped_audio_when_it_is_interrupted(earwise, tmp_path):
    flags = ["--speaker", "ada", "--format", "json", "--store", f"sqlite:///{tmp_path}/profiles.db"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": environment()}
    with subprocess.Popen([*EARWISE, "listen", *flags], **pipes) as process:
        process.stdin.write(pcm(clip("kitchen")) + bytes(30_000))
        process.stdin.flush()
        messages = map(json.loads, process.stdout)
        assert next(m for m in messages if m["text"].endswith("kitchen"))["type"] == "partial"
        process.send_signal(signal.SIGINT)
        assert list(messages)[-1]["text"] == WRITTEN["kitchen"]
    assert process.returncode == 0
    assert json.loads(earwise("speakers", "show", "ada").stdout)["segments"] == 1


@pytest.mark.parametrize(
    "arguments", ["--help", "--version", "transcribe --help", "speakers --help"]
)
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "earwise_service", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "earwise" in done.stdout
    assert not re.search(r"\| +(numpy|numba|fastapi|av)\n", done.stderr)


def test_transcribe_learns_a_speaker_from_one_run_to_the_next(earwise):
    arguments = ("transcribe", CLIPS / "kitchen.flac", "--format", "json", "--speaker", "ada")
    arguments += ("--passes", 1)
    first, second = (json.loads(earwise(*arguments).stdout) for _ in range(2))
    assert "learnt before" in second["warnings"][0]
    assert first["text"] == second["text"] == WRITTEN["kitchen"]
    assert first["segments"][0]["words"] != second["segments"][0]["words"]


@pytest.mark.parametrize("kept", [True, False])
def test_the_history_is_stored_unless_the_operator_declines(tmp_path, kept):
    store = ["--store", f"sqlite:///{tmp_path}/profiles.db"]
    flags = ["--speaker", "ada", "--passes", "1", *([] if kept else ["--no-keep-wording"])]
    app(["transcribe", str(CLIPS / "kitchen.flac"), *flags, *store], standalone_mode=False)
    stored = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert b"moments" in stored
    assert (b"kitchen" in stored) == kept


def test_speakers_are_listed_frozen_exported_imported_reset_and_deleted(tmp_path, capsys):
    def speakers(*arguments):
        store = ("--store", f"sqlite:///{tmp_path}/profiles.db")
        app(["speakers", *map(str, arguments), *store], standalone_mode=False)
        return capsys.readouterr().out

    speakers("import", "ada", ROOT / "tests" / "stored" / "export-format-1")
    speakers("unfreeze", "ada")
    speakers("export", "ada", tmp_path / "ada.profile")
    speakers("import", "Zoë", tmp_path / "ada.profile")
    speakers("reset", "ada")
    speakers("freeze", "ada")
    assert speakers("list") == "Zoë\nada\n"
    shown = [json.loads(speakers("show", name)) for name in ("ada", "Zoë")]
    summary = [(one["frozen"], one["models"]["model"]["segments"], one["words"]) for one in shown]
    assert summary == [(True, 0, 2), (False, 2, 2)]
    (tmp_path / "words").write_bytes("Zoë\tzo ee\r\n Ada \r\n".encode("cp1252"))
    assert speakers("words", "ada", tmp_path / "words") == "Zoë\tzo ee\nAda\n"
    assert speakers("list", "--tenant", "other") == ""
    speakers("delete", "ada")
    assert speakers("list") == "Zoë\n"


def test_evaluate_counts_errors_by_speaker(earwise, tmp_path):
    entries = [
        {"audio": str(CLIPS / "kitchen.flac"), "speaker": "right", "text": TEXTS["kitchen"]},
        {
            "audio": str(CLIPS / "kitchen.flac"),
            "speaker": "off",
            "text": "Please turn OFF the light in the hall.",
        },
    ]
    (tmp_path / "list.jsonl").write_text("\n".join(map(json.dumps, entries)))
    table = earwise("evaluate", "list.jsonl", "--adapt", "corrected").stdout
    assert [line.split() for line in table.splitlines()[1:]] == [
        ["right", "8", "0.00", "0.00"],
        ["off", "8", "25.00", "25.00"],
        ["all", "16", "12.50", "12.50"],
    ]
    assert (
        json.loads(earwise("evaluate", "list.jsonl", "--json").stdout)["all"]["final"]["errors"]
        == 2
    )


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["serve", "--workers", "0"], "workers"),
        (["serve", "--store", "postgres://x"], "redis://"),
        (["serve", "--store", f"redis://127.0.0.1:{free_port()}"], "Redis cannot be used"),
        (["serve", "--model", "enormous"], "no model 'enormous'"),
        (["evaluate", "gone.jsonl"], "gone.jsonl"),
        (["train", "classic"], "train-books.jsonl"),
        (["train", CLIPS], "wav.scp"),
        (["train", CLIPS / "clips.jsonl", "--arpa", CLIPS / "README.md"], "not an ARPA"),
        (["train", "accurate"], "acoustic model of default"),
        (["transcribe", "a.wav", "--alternatives", "3"], "only the format json"),
        (["transcribe", "a.wav", "b.wav", "--format", "srt"], "--output"),
        (["transcribe", "a/x.wav", "b/x.mp3", "--output", "out"], "would both be out/x.txt"),
        (["serve", "--keys-file", CLIPS / "clips.jsonl"], "line 1: expected a tenant"),
        (["serve", "--tls-cert", CLIPS / "clips.jsonl"], "tls-cert"),
        (["listen", "--device", "no such thing"], "microphone"),
        (["speakers", "delete", "nobody"], "no speaker 'nobody'"),
        (["speakers", "import", "ada", "gone"], "gone: No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_a_bad_setting_stops_the_command_with_its_cause(earwise, arguments, named):
    done = earwise(*arguments)
    assert done.returncode == 1
    assert named in done.stderr
    assert "Traceback" not in done.stderr


def test_a_damaged_model_folder_is_named(earwise, tmp_path):
    shutil.copytree(find_model("classic"), tmp_path / "mine")
    (tmp_path / "mine" / "acoustics" / "means.npy").unlink()
    assert "mine/acoustics is damaged" in earwise("transcribe", "a.wav", "--model", "mine").stderr


def test_voices_and_channels_are_named_in_a_transcript(earwise, people, tmp_path):
    (tmp_path / "ada.wav").write_bytes(wav(people.enrolment("ada").samples))
    (tmp_path / "call.wav").write_bytes(wav(people.call()))
    transcribe = ("transcribe", "--model", "classic")
    earwise(*transcribe, "ada.wav", "--speaker", "ada")
    lines = earwise(*transcribe, "call.wav", "--multichannel", "--identify", "ada").stdout
    assert [line.split(": ")[0] for line in lines.splitlines()] == ["ada", "A"]
