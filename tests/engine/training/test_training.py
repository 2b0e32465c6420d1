import json
import logging
import shutil

import numpy as np
import pytest
import torch

import earwise_models
import toys
from earwise.audio.containers import read_file
from earwise.base.errors import DataError
from earwise.base.workers import Workers
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker
from earwise.evaluation.scoring import total
from earwise.features.frontend import extract
from earwise.model.folder import find_model, load_model, read_description
from earwise.training import augmentation, bottleneck
from earwise.training.pipeline import train_model
from earwise.training.recipe import NetworkConfig, Recipe, read_recipe
from earwise.training.simulation import plan_sessions
from earwise.training.start import Start
from earwise_service.cli import train
from earwise_service.cli.app import app
from support import CLIPS, clip

RECIPE = """
[data]
manifests = ["train.jsonl"]
noises = "noises"
dictionary = "own.dict"
copies = [{ speed = 0.3, noise = 0.1, telephone = 0.1, reverberation = 0.1, colouring = 0.1 }]
flat_start_sessions = 60

[hmm]
tied_states = 200
gaussians = 600
dimension = 24
eigenvoices = 3
lda_offsets = [-2, 0, 2]

[model.scoring]
gaussian_weight = 0.1
"""
REFINEMENTS = """
[precision]
kind = "spam"
matrices = 4

[discriminative]
criterion = "mpe"
rounds = 1
"""
NETWORK = """classifier_weight = 0.2

[network]
width = 64
epochs = 6
learning_rate = 0.005
"""
DETECTOR = """
[detector]
manifests = ["train.jsonl"]
files_per_manifest = 10
"""


# It starts from RECIPE's model, and trains on a Kaldi folder and on inexact transcripts.
OPTIONS = """
start = "first.toml"
hlda = true
gaussian_transitions = true
thumbnails = true

[data]
manifests = ["kaldi"]
rough = ["rough.jsonl"]
dictionary = "own.dict"
arpa = "own.arpa"
flat_start_sessions = 20

[hmm]
tied_states = 200
gaussians = 600
dimension = 24
lda_offsets = [-4, -2, 0, 2, 4]
flexible_tying = true
single_pronunciation = true
too_short_share = 0.05
feature_rounds = 1
eigenvoices = 3
adaptive_rounds = 1

[model]
front_end = { kind = "mfcc", differences = false, seed_frames = 50, warps = [0.9, 1.0, 1.1] }
compensation = { method = "jud" }
adaptation = { feature_prior_frames = 1000, predictive = true }
scoring = { gaussian_weight = 0.1 }
final = { rescored_sentences = 5, minimax_radius = 0.05 }
"""


class TrainingFolder:
    """A few minutes of spelt words, with their own dictionary and language model."""

    def __init__(self, folder, speech):
        self.folder = folder
        lines = (speech / "train-spelling.jsonl").read_text().splitlines()[:330]
        self.entries = [json.loads(line) for line in lines]
        (folder / "train.jsonl").write_text("\n".join(lines[:300]))
        (folder / "held-out.jsonl").write_text("\n".join(lines[300:]))
        (folder / "train-spelling").symlink_to(speech / "train-spelling")
        (folder / "noises").mkdir()
        for noise in sorted((speech / "noise-train").iterdir())[::40]:
            (folder / "noises" / noise.name).symlink_to(noise)

        # The model's whole language is these words, and one of them is in no other dictionary.
        spoken = {word for entry in self.entries for word in entry["text"].lower().split()}
        self.words = sorted(spoken | {"earwyze", "<s>", "</s>"})
        unigrams = "".join(f"-2 {word} 0\n" for word in self.words)
        counts = f"\\data\\\nngram 1={len(self.words)}\nngram 2=1\n"
        arpa = f"{counts}\\1-grams:\n{unigrams}\\2-grams:\n-2 <s> a\n\\end\\\n"
        (folder / "own.arpa").write_text(arpa)
        (folder / "own.dict").write_text("EARWYZE  IY1 R W AY2 Z\n")

    def train(self, recipe, caplog):
        """Return the model, and the stages that had to be run."""
        (self.folder / "recipe.toml").write_text(recipe)
        caplog.clear()
        names = {"--output": "model", "--work": "work", "--arpa": "own.arpa"}
        flags = [part for flag, name in names.items() for part in (flag, str(self.folder / name))]
        with caplog.at_level(logging.INFO):
            app(["train", str(self.folder / "recipe.toml"), *flags], standalone_mode=False)
        started = [line.split(":")[0] for line in caplog.messages if line.endswith("starting")]
        return load_model(str(self.folder / "model")), " ".join(started)

    def percent_wrong(self, model, adaptation=Adaptation.NONE):
        held_out = read_manifest(self.folder / "held-out.jsonl")
        return total(o.tally for o in evaluate_speaker(model, held_out, adaptation)).percent


@pytest.fixture(scope="module")
def training(tmp_path_factory, speech):
    return TrainingFolder(tmp_path_factory.mktemp("training"), speech)


def test_a_recipe_runs_from_audio_to_words_and_resumes(training, caplog):
    gaussian, started = training.train(RECIPE + REFINEMENTS, caplog)
    assert started == "flat-start triphones tying mixtures precision eigenvoices discriminative"
    assert gaussian.acoustics.mixtures.precisions.basis.shape == (4, 24, 24)
    assert training.percent_wrong(gaussian) < 60
    assert list(gaussian.vocabulary) == training.words
    assert gaussian.pronouncer.listed("earwyze")
    assert gaussian.acoustics.eigenvoices.shape == (3, 40 * 3 * 24)

    again, started = training.train(RECIPE + REFINEMENTS + DETECTOR, caplog)
    assert (again.id, started) == (gaussian.id, "detector")
    assert again.detector.hidden.shape == (1 + again.front_end.source.dimension, 64)

    enhanced, started = training.train(RECIPE + REFINEMENTS + "[splice]\nregions = 16", caplog)
    assert (started, enhanced.id != gaussian.id) == ("splice", True)
    noise = read_file(min((training.folder / "noises").iterdir()))
    clean = read_file(training.folder / training.entries[310]["audio"])
    noisy = augmentation.add_noise(clean, np.resize(noise, len(clean)), 5)
    truth = extract(gaussian.front_end, clean)
    before, after = ((extract(m.front_end, noisy) - truth) ** 2 for m in (gaussian, enhanced))
    assert after.mean() < before.mean()

    hybrid, started = training.train(RECIPE + NETWORK, caplog)
    assert started == "network mixtures eigenvoices"
    assert training.percent_wrong(hybrid) < 60
    assert hybrid.detector is None

    shutil.copytree(training.folder / "model", training.folder / "hybrid")
    further = NETWORK.replace("epochs = 6", "epochs = 1") + '[sequence]\ncriterion = "mpe"'
    further, started = training.train(f'start = "hybrid"\n{RECIPE}{further}', caplog)
    assert started == "alignment network sequence mixtures eigenvoices"
    assert np.array_equal(further.acoustics.tying, hybrid.acoustics.tying)
    assert training.percent_wrong(further) < 60


def test_the_other_options_work_together(training, caplog):
    folder, kaldi = training.folder, training.folder / "kaldi"
    (folder / "first.toml").write_text(RECIPE.replace("[data]", '[data]\narpa = "own.arpa"'))
    kaldi.mkdir()
    for name, key in (("wav.scp", "audio"), ("text", "text"), ("utt2spk", "speaker")):
        values = [folder / e[key] if key == "audio" else e[key] for e in training.entries[:280]]
        (kaldi / name).write_text("".join(f"u{n} {value}\n" for n, value in enumerate(values)))
    inexact = [{**entry, "text": f"{entry['text']} earwyze"} for entry in training.entries[280:300]]
    (folder / "rough.jsonl").write_text("\n".join(map(json.dumps, inexact)))

    model, started = training.train(OPTIONS, caplog)
    assert started.endswith(
        "transcripts alignment front-end pronunciations tying mixtures feature-space eigenvoices "
        "durations gaussian-transitions thumbnails unprojection"
    )
    assert all((model.compensator, model.gaussian_transitions, model.thumbnails))
    assert model.acoustics.least_frames.max() > 1
    assert [len(model.pronouncer.listed(word)) for word in ("earwyze", "tomato")] == [1, 1]
    assert training.percent_wrong(model, Adaptation.UNSUPERVISED) < 60


@pytest.mark.parametrize(
    ("start", "complaint"),
    [("default", "front end of the kind 'encoder'"), ("classic", "3 states a phone")],
)
def test_a_start_must_count_frames_and_states_as_the_recipe_does(start, complaint, tmp_path):
    recipe = Recipe(start=start, data={"manifests": ["a"]}, hmm={"states_per_phone": 1})
    with pytest.raises(DataError, match=complaint):
        train_model(recipe, tmp_path, tmp_path, tmp_path, Workers())


@pytest.mark.parametrize(
    ("setting", "continues"), [("chunk_frames", True), ("look_ahead_frames", False)]
)
def test_a_network_is_continued_with_another_chunk_but_not_with_other_features(setting, continues):
    model = {"front_end": {"kind": "encoder", setting: 48}}
    recipe = Recipe(data={"manifests": ["a"]}, hmm={"dimension": 64}, network={}, model=model)
    assert Start.open("default", None).is_continued_by(recipe) is continues


def test_network_training_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=(12, 2000)).astype(np.int32)
    sessions = [(rng.normal(np.eye(4)[row], 0.2).astype(np.float32), row) for row in labels]
    config = NetworkConfig(width=16, epochs=6, learning_rate=0.02)
    monkeypatch.setattr(bottleneck, "_STEPS_PER_CHECKPOINT", 25)

    def train():
        arrays = bottleneck.train_bottleneck(
            config, sessions, np.arange(4), 3, tmp_path / "saved", 1
        )
        return toys.logits(arrays, sessions[0][0])

    logits = train()
    assert np.mean(logits.argmax(axis=1) == labels[0]) > 0.95
    assert torch.load(tmp_path / "saved")[0] == 50
    batches, batch = [], bottleneck._batch
    monkeypatch.setattr(bottleneck, "_batch", lambda *args: batches.append(1) or batch(*args))
    assert np.array_equal(train(), logits)
    assert 0 < len(batches) < 25


def test_each_augmentation_does_what_it_says():
    rng = np.random.default_rng(0)
    speech, noise = clip("kitchen"), rng.standard_normal(len(clip("kitchen")), np.float32)
    added = augmentation.add_noise(speech, noise, snr_db=20) - speech
    assert augmentation.rms(speech) / augmentation.rms(added) == pytest.approx(10, rel=1e-3)
    assert len(augmentation.change_speed(speech, 1.25)) == pytest.approx(len(speech) / 1.25, abs=1)
    low, high = np.array_split(np.abs(np.fft.rfft(augmentation.narrow_band(noise))) ** 2, 2)
    assert high.sum() < 1e-3 * low.sum()
    for changed in (augmentation.reverberate(speech, rng), augmentation.colour(speech, rng)):
        assert not np.allclose(changed, speech, atol=0.01)
    click = np.eye(1, 8000, 3000, np.float32)[0]
    assert [f(click, rng).argmax() for f in (augmentation.reverberate, augmentation.colour)] == [
        3000
    ] * 2


def test_simulated_sessions_hold_every_file_once_and_render_repeatably():
    utterances = read_manifest(CLIPS / "clips.jsonl") * 4
    sessions = plan_sessions(
        utterances, augmentation.Augmentation(speed=1, noise=1, telephone=1), seed=0
    )
    assert sorted(u.text for session in sessions for u in session.utterances) == sorted(
        u.text for u in utterances
    )
    first, second = (sessions[0].render([clip("weather")]) for _ in range(2))
    assert np.array_equal(first.degraded, second.degraded)
    assert len(first.clean) == len(first.degraded) == first.ends[-1]


@pytest.mark.parametrize("name", ["default", "classic"])
def test_a_shipped_model_matches_its_recipe_and_is_found_by_its_id(name):
    folder = earwise_models.shipped()[name]
    description = read_description(folder)
    assert read_recipe(folder / "recipe.toml").model == description.config
    assert find_model(description.id) == folder
    assert description.id in (folder / "README.md").read_text()


def test_speech_alone_and_classic_can_be_trained_without_pytorch(monkeypatch, tmp_path):
    assert train._find_recipe("classic")[0].network
    monkeypatch.setattr(train, "find_spec", lambda name: None)
    for source in ("classic", str(tmp_path), "bf4370db3d2a"):
        recipe, _ = train._find_recipe(source)
        assert (recipe.network, recipe.start, recipe.precision.kind) == (None, None, "spam")


def test_accurate_differs_from_default_in_its_second_pass_alone():
    accurate, default = (read_description(find_model(name)) for name in ("accurate", "default"))
    assert (accurate.id, accurate.arrays_of) == (default.id, "default")
    assert accurate.config.model_copy(update={"final": default.config.final}) == default.config


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[data", "not TOML"),
        ("[data]\nmanifests = []", "data.manifests"),
        ('[data]\nmanifests = ["a"]\n[model.search]\nbean = 3', "model.search.bean: unknown name"),
        ('[data]\nmanifests = ["a"]\n[hmm]\nlda_offsets = [1, 2]', "include 0"),
        ('[data]\nrough = ["a"]', "needs a start"),
        ('[data]\nmanifests = ["a"]\n[hmm]\nfeature_rounds = 1', "feature_prior_frames"),
        ('data.manifests = ["a"]\nmodel.compensation = {}\nnetwork = {}', "linear projection"),
        ('data.manifests = ["a"]\nthumbnails = true\nmodel.final.proposer = {}', "only one"),
        ('data.manifests = ["a"]\nsequence.criterion = "mmi"', "use discriminative"),
        ('data.manifests = ["a"]\ndetector.manifests = ["a"]', "needs data.noises"),
    ],
)
def test_a_bad_recipe_names_its_fault(text, complaint, tmp_path):
    (tmp_path / "recipe.toml").write_text(text)
    with pytest.raises(DataError, match=complaint):
        read_recipe(tmp_path / "recipe.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_manifests_are_read_as_editors_save_them(encoding, tmp_path):
    line = json.dumps({"audio": "a.wav", "speaker": "é", "text": "naïve"}, ensure_ascii=False)
    (tmp_path / "list.jsonl").write_bytes(f"{line}\r\n\r\n {line}".encode(encoding))
    assert [(u.speaker, u.text) for u in read_manifest(tmp_path / "list.jsonl")] == [
        ("é", "naïve")
    ] * 2


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"", "lists no audio"),
        (b"\n{", "line 2: not JSON"),
        (b'{"audio": "a"}', '"text"'),
        (b"\xc3\xa9 \xe9", "UTF-8"),
    ],
)
def test_a_bad_manifest_names_its_fault(data, complaint, tmp_path):
    (tmp_path / "list.jsonl").write_bytes(data)
    with pytest.raises(DataError, match=complaint):
        read_manifest(tmp_path / "list.jsonl")
