"""Training on speech that is not read: rough texts, excerpts, turns and changes of level."""

import json
from dataclasses import replace

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.base.workers import Workers
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.scoring import count_errors, total
from earwise.model.folder import find_model, load_model, read_adapters, read_description
from earwise.training import augmentation
from earwise.training.methods.lightly_supervised import mutual_agreement
from earwise.training.pipeline import train_model
from earwise.training.recipe import Recipe
from earwise.training.simulation import plan_sessions
from earwise.training.spontaneous import derive_utterances
from support import CLIPS, clip, recognise


@pytest.mark.parametrize(
    ("rough", "taught", "agreed"),
    [
        ("my car is not working", "My card is not working.", "my _ is not working"),
        ("I want to pay", "Hi, I want to pay my bill.", "_ i want to pay _"),
        ("so I want to pay", "I want to pay.", "_ i want to pay"),
        ("send 20 30 pounds", "Send 20, 30 pounds.", "send _ pounds"),
        ("hello there", "", "_"),
    ],
)
def test_a_word_is_trusted_only_if_both_texts_have_it(rough, taught, agreed):
    assert mutual_agreement(rough, taught) == agreed


def test_a_change_of_level_is_a_slow_gain():
    ones = np.ones(80_000, np.float32)
    gains_db = 20 * np.log10(augmentation.vary_level(ones, np.random.default_rng(0)))
    assert 6 < np.ptp(gains_db) <= 18
    assert np.abs(np.diff(gains_db)).max() < 0.1


def test_turns_mix_speakers_and_lose_no_file():
    first, *_ = read_manifest(CLIPS / "clips.jsonl")
    files = [replace(first, speaker=str(number // 2), text=str(number)) for number in range(40)]
    for turns in (0, 0.5):
        sessions = plan_sessions(files, augmentation.Augmentation(turns=turns), seed=0)
        assert sorted(int(u.text) for one in sessions for u in one.utterances) == list(range(40))
        mixed = [one for one in sessions if len({u.speaker for u in one.utterances}) > 1]
        assert bool(mixed) == bool(turns)
    rendered = mixed[0].render([clip("weather")])
    assert len(rendered.degraded) == rendered.ends[-1]


def test_derived_utterances_say_their_texts(default, tmp_path):
    sources = read_manifest(CLIPS / "clips.jsonl")[:3]
    derived = [
        one
        for seed, source in enumerate(sources)
        for one in derive_utterances(default, source, tmp_path / str(seed), seed)
    ]
    assert sum(len(one.text.split()) <= 3 for one in derived) == 2 * len(sources) < len(derived)
    results = (recognise(default, [read_file(one.audio)], adapt=False) for one in derived)
    texts = (" ".join(segment.text for segment in segments) for segments in results)
    assert total(map(count_errors, (one.text for one in derived), texts)).percent < 20


def test_a_recipe_continues_default_on_calls_and_tunes_its_proposer(default, speech, tmp_path):
    for name, every in (("train-accent", 150), ("train-calls", 400)):
        entries = map(json.loads, (speech / f"{name}.jsonl").read_text().splitlines()[::every])
        lines = (json.dumps({**entry, "audio": str(speech / entry["audio"])}) for entry in entries)
        (tmp_path / name).write_text("\n".join(lines))
    adapter = {"rank": 1, "epochs": 0.3, "learning_rate": 1e-4, "augmentation": {"turns": 0.3}}
    config = read_description(find_model("default")).config
    (tmp_path / "small.arpa").write_text(
        "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-1 <s> 0\n-1 </s> 0\n-1 light 0\n"
        "\\2-grams:\n-1 <s> light\n\\end\\\n"
    )
    data = {"manifests": ["train-accent"], "rough": ["train-calls"], "arpa": "small.arpa"}
    recipe = Recipe(
        start="default",
        data={**data, "teacher": "base", "excerpted_files": 2},
        hmm={"states_per_phone": 2, "dimension": 64, "gaussians": 1400},
        network={"epochs": 1, "learning_rate": 1e-5},
        proposer_adapter=adapter,
        model=config.model_copy(update={"language": type(config.language)()}),
    )
    folder = tmp_path / "model"
    assert train_model(recipe, tmp_path, folder, tmp_path / "work", Workers()) != default.id

    tuned = read_adapters(folder)["base"]["encoder.fc1.up"]
    assert tuned.shape[-1] == 1
    assert tuned.any()
    (segment,) = recognise(load_model(str(folder)), [clip("kitchen")], adapt=False)
    assert segment.spoken == "please turn on the light in the kitchen"

    untuned = recipe.model_copy(update={"proposer_adapter": None})
    train_model(untuned, tmp_path, folder, tmp_path / "work", Workers())
    own, inherited = (read_adapters(path)["base"] for path in (folder, find_model("default")))
    assert np.array_equal(own["encoder.fc1.up"], inherited["encoder.fc1.up"])
