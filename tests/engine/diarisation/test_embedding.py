"""The speaker embedding: its network against PyTorch's, its sums, and its training."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import torch

import earwise_models
from earwise.base.cache import map_arrays
from earwise.base.errors import DataError
from earwise.base.steps import finish
from earwise.base.workers import Workers
from earwise.corpus.manifests import by_speaker, read_manifest
from earwise.diarisation.embedder import Embedder
from earwise.diarisation.filterbank import filterbank
from earwise.diarisation.voiceprint import NO_VOICEPRINT, ROW_SAMPLES, Trace, Voiceprint
from earwise.model.folder import find_model, load_model
from earwise.training.augmentation import colour, narrow_band, reverberate
from earwise.training.embedding import fitting
from earwise.training.embedding.network import Network, margin_loss
from earwise.training.embedding.pipeline import train_embedding
from earwise.training.embedding.recipe import read_embedding_recipe
from running import EARWISE, environment
from support import clip, silence


def voiceprint(model, samples):
    return finish(model.embedder.trace(samples)).voiceprint()


def test_the_served_network_is_the_trained_one(monkeypatch):
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    torch.manual_seed(0)
    samples, network = clip("kitchen")[: 12 * ROW_SAMPLES], Network(16)
    bank, whitening = torch.from_numpy(filterbank(samples))[None], torch.randn(16, 16)
    network(torch.cat([bank, bank.flip(2), bank / 2]))  # so that the normalisations do something
    (embedding,), speech = network.eval()(bank)
    served = finish(Embedder(network.export(whitening)).trace(samples)).voiceprint()
    expected = torch.nn.functional.normalize(embedding @ whitening, dim=0)
    assert served.direction == pytest.approx(expected.detach().numpy(), abs=2e-3)
    assert served.seconds == pytest.approx(0.04 * speech.sigmoid().sum().item(), rel=2e-3)


def test_the_margin_is_added_to_the_angle_of_the_right_class():
    loss = margin_loss(torch.tensor([[0.5, 0.1]]), torch.tensor([0]), margin=0.2, scale=3)
    assert loss.item() == pytest.approx(np.log1p(np.exp(3 * (0.1 - np.cos(np.pi / 3 + 0.2)))))


def test_it_follows_the_voice_and_not_the_level_or_the_channel(classic, people):
    rng, samples = np.random.default_rng(0), people.says("ada").samples
    enrolled = voiceprint(classic, people.enrolment("ada").samples).direction

    def cosine(samples):
        return voiceprint(classic, samples).direction @ enrolled

    assert cosine(samples / 300) == pytest.approx(cosine(samples), abs=0.01)
    elsewhere = min(map(cosine, (narrow_band(samples), colour(reverberate(samples, rng), rng))))
    assert elsewhere > 0.15 + max(cosine(people.says(name).samples) for name in ("eve", "bob"))


def test_silence_and_hiss_count_for_no_speech(classic):
    hiss = np.random.default_rng(0).normal(0, 0.01, 80_000).astype(np.float32)
    assert max(voiceprint(classic, sound).seconds for sound in (silence(5), hiss, hiss[:0])) < 0.5
    assert voiceprint(classic, clip("kitchen")).seconds > 1.2


def test_a_stretchs_sums_are_those_of_its_samples():
    rows = np.random.default_rng(0).random((9, 3)).astype(np.float16)
    trace, bounds = Trace("id", rows, start=500), np.array([2500, 2600, 9000, 16_001])
    spread = np.repeat(rows.astype(float) / ROW_SAMPLES, ROW_SAMPLES, axis=0)
    expected = np.add.reduceat(spread, bounds - 500)[:-1]
    assert trace.between(bounds) == pytest.approx(expected)
    assert trace.part(2500, 16_001).between(bounds) == pytest.approx(expected)
    assert trace.between([0, 10**6])[0] == pytest.approx(trace.voiceprint().sums)


def test_old_speech_fades_and_another_networks_is_dropped():
    old, new = (Voiceprint("id", np.float32(sums)) for sums in ([100, 100, 0], [70, 0, 70]))
    assert old.then(new).sums == pytest.approx([120, 50, 70])
    assert old.then(NO_VOICEPRINT) is old
    assert old.then(later := Voiceprint("later", new.sums)) is later


@pytest.fixture
def recipe(speech, tmp_path):
    for name, source in (("named", "train-spelling"), ("unnamed", "train-calls")):
        speakers = list(by_speaker(read_manifest(speech / f"{source}.jsonl")).values())
        files = [u for own in speakers[:3] for u in own[:3]]
        lines = (json.dumps({**vars(u), "audio": str(u.audio)}) for u in files)
        (tmp_path / f"{name}.jsonl").write_text("\n".join(lines))
    (tmp_path / "noises").mkdir()
    shutil.copy(min((speech / "noise-train").iterdir()), tmp_path / "noises")
    (path := tmp_path / "recipe.toml").write_text(
        '[speaker_embedding]\nmanifests = ["named.jsonl"]\nunlabelled = ["unnamed.jsonl"]\n'
        'noises = "noises"\nnoise_share = 0.2\nfiles_per_speaker = 2\nspeeds = [0.9, 1]\n'
        "steps = 4\nripple_steps = 2\nbatch_seconds = 5\ncrop_seconds = [0.8]\ndimension = 8\n"
    )
    return path


def test_a_run_that_is_stopped_resumes_to_the_same_network(recipe, tmp_path, monkeypatch):
    def train(name):
        settings, folder = read_embedding_recipe(recipe), tmp_path / name
        train_embedding(settings, tmp_path, folder / "output", folder, Workers())
        return Embedder(map_arrays(folder / "output")).id

    def stop_in_step_five(*arguments):
        if len(steps := stop_in_step_five.steps) == 4:
            steps.append(None)
            raise KeyboardInterrupt
        steps.append(None)
        return margin_loss(*arguments)

    whole, stop_in_step_five.steps = train("whole"), []
    monkeypatch.setattr(fitting, "_SAVE_EVERY", 3)
    monkeypatch.setattr(fitting, "margin_loss", stop_in_step_five)
    with pytest.raises(KeyboardInterrupt):
        train("stopped")
    assert (train("stopped"), len(stop_in_step_five.steps)) == (whole, 8)


def test_the_command_trains_one_that_a_model_then_uses(recipe, tmp_path, classic):
    model = shutil.copytree(find_model("classic"), tmp_path / "model")
    flags = ("--output", model / "embedding", "--work", tmp_path / "work", "--workers", "1")
    subprocess.run([*EARWISE, "train", recipe, *flags], env=environment(), check=True)
    own = voiceprint(load_model(str(model)), clip("kitchen"))
    assert (len(own.direction), own.embedder == classic.embedder.id) == (8, False)


def test_the_shipped_recipe_is_read_and_a_faulty_one_is_explained(recipe):
    assert read_embedding_recipe(earwise_models.EMBEDDING.parent / "recipe.toml").unlabelled
    assert read_embedding_recipe(find_model("classic") / "recipe.toml") is None
    recipe.write_text(recipe.read_text() + "stpes = 1\n")
    with pytest.raises(DataError, match="stpes"):
        read_embedding_recipe(recipe)
