"""`--proposer` reaches every place that loads a model, and a model's settings follow it."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from huggingface_hub import hf_hub_download

from earwise import EarwiseError, Recogniser
from earwise.base.cache import cache_folder
from earwise.model import folder as model_folder
from earwise.model.description import find_model
from earwise.model.folder import load_model, save_adapter
from earwise.model.wording_config import NO_WORDING
from earwise.whisper.weights import TENSORS, TOKENIZER, find_file
from earwise_service.base.settings import Settings
from earwise_service.cli.app import app
from earwise_service.cli.cluster import portable
from running import running
from support import CLIPS, WRITTEN, free_port, wait_until

TINY = "openai/whisper-tiny"


def linked(folder, files):
    for name, path in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(path)
    return folder


def test_transcribe_takes_a_hub_name(capsys):
    app(["transcribe", str(CLIPS / "weather.flac"), "--proposer", TINY], standalone_mode=False)
    assert capsys.readouterr().out.strip() == WRITTEN["weather"]
    assert list(cache_folder().glob("proposer-openai-whisper-tiny-*"))


@pytest.mark.parametrize(
    "command",
    [["transcribe", CLIPS / "weather.flac"], ["evaluate", CLIPS / "clips.jsonl"], ["listen"]],
)
def test_each_command_reads_the_flag_and_the_variable(command, monkeypatch):
    monkeypatch.setenv("EARWISE_PROPOSER", "./variable")
    with pytest.raises(EarwiseError, match=r"'\./variable' is not a folder"):
        app([*map(str, command)], standalone_mode=False)
    with pytest.raises(EarwiseError, match=r"'\./flag' is not a folder"):
        app([*map(str, command), "--proposer", "./flag"], standalone_mode=False)


def test_an_engine_gets_a_url_but_not_among_its_arguments(tmp_path):
    url, log = f"http://me:hunter2@127.0.0.1:{free_port()}", tmp_path / "log"
    flags = ("--model", "classic", "--proposer", url, "--store", f"sqlite:///{tmp_path}/p.db")
    with log.open("w") as file, running(*flags, until=None, log=file) as service:
        wait_until(service.engines)
        assert "hunter2" not in " ".join(service.engines()[0].cmdline())
        assert service.process.wait(60) == 1
    assert "classic has no second pass" in log.read_text()
    assert "hunter2" not in log.read_text()


def test_a_cluster_gets_a_whole_path_and_shows_no_url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    sent = pickle.loads(pickle.dumps(portable(Settings(proposer="mine"))))
    assert sent.proposer.get_secret_value() == str(tmp_path.resolve() / "mine")
    assert "hunter2" not in repr(portable(Settings(proposer="http://me:hunter2@127.0.0.1")))


def test_the_library_takes_a_path(tmp_path):
    with pytest.raises(EarwiseError, match="is not a Whisper checkpoint"):
        Recogniser(proposer=tmp_path)


def test_merging_and_the_adapter_are_only_for_the_very_checkpoint(default, tmp_path, monkeypatch):
    mine = shutil.copytree(find_model("default"), tmp_path / "mine")
    shutil.rmtree(mine / "adapters", ignore_errors=True)
    save_adapter(mine, "base", {"mark": np.zeros(1)})
    monkeypatch.setattr(model_folder, "Whisper", lambda _, adapter: list(adapter))
    monkeypatch.setattr(model_folder, "Multilingual", lambda *_: None)
    base = {name: hf_hub_download("openai/whisper-base", name) for name in ("config.json", TENSORS)}
    url, shares = "http://127.0.0.1:9", default.proposer.config.merged_shares
    own = (None, "openai/whisper-base", str(linked(tmp_path / "copy", base)), url)
    assert shares
    for choice in (*own, "openai/whisper-base.en", "openai/whisper-small"):
        proposer = load_model(str(mine), None, choice).with_settings(wording=NO_WORDING).proposer
        expected = (["mark"], shares) if choice in own else ([], ())
        assert (proposer.network, proposer.config.merged_shares) == expected, choice
        assert bool(proposer.remote) == (choice == url)


def test_a_weights_folder_with_no_config_serves_offline(tmp_path, monkeypatch):
    files = {name: find_file("base", name) for name in (TENSORS, TOKENIZER)}
    small = {f"whisper-small/{TENSORS}": find_file("small", TENSORS)}
    weights = linked(tmp_path / "weights", files | small)
    # Only Whisper is converted anew.
    load_model("default")
    others = [path for path in cache_folder().glob("[a-z]*") if path.name != "digests"]
    others = {p.name: p for p in others if not p.name.startswith(("proposer-", "whisper-"))}
    monkeypatch.setenv("EARWISE_CACHE", str(linked(tmp_path / "cache", others)))
    monkeypatch.setattr("huggingface_hub.hf_hub_download", None)
    transcript = Recogniser(weights=weights).transcribe(CLIPS / "weather.flac")
    assert transcript.text == WRITTEN["weather"]
    contents = model_folder.released_checkpoint("small", weights).read()
    assert contents.decoder["layer_norm.bias"].shape == (768,)
