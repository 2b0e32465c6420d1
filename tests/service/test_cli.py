import json
import shutil
import subprocess

import pytest

from earwise.model import find_model
from earwise_service.cli import app
from running import EARWISE, environment
from support import CLIPS, ROOT, TEXTS, WRITTEN, free_port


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


def test_transcribe_learns_a_speaker_from_one_run_to_the_next(earwise):
    arguments = ("transcribe", CLIPS / "kitchen.flac", "--format", "json", "--speaker", "ada")
    arguments += ("--passes", 1)
    first, second = (json.loads(earwise(*arguments).stdout) for _ in range(2))
    assert "learnt before" in second["warnings"][0]
    assert first["text"] == second["text"] == WRITTEN["kitchen"]
    assert first["segments"][0]["words"] != second["segments"][0]["words"]


@pytest.mark.parametrize("kept", [True, False])
def test_what_was_said_is_stored_unless_the_operator_declines(tmp_path, kept):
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
        (["train", "accurate"], "acoustic model of default"),
        (["transcribe", "a.wav", "--alternatives", "3"], "only the format json"),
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
