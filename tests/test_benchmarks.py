import shutil
import tomllib
from collections import Counter
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import fingerprints, runs
from benchmarks.cost.utterances import Measurement, relative_wait
from benchmarks.delay import word_delays
from benchmarks.learners import HEADLINES, METHODS
from benchmarks.method_rows import TABLES
from benchmarks.methods import RECIPE, merged
from benchmarks.systems import Output, adapts, system_fingerprint
from benchmarks.turns.errors import false_stops
from benchmarks.turns.labels import room_noise
from earwise.corpus.manifests import Utterance
from earwise.model.folder import find_model, read_description
from earwise.training.recipe import Recipe
from support import CLIPS, clip


def test_a_words_delay_runs_from_its_end_to_the_message_that_shows_it():
    def partial(text):
        return {"type": "partial", "id": "a", "text": text}

    words = [{"word": "Red", "end": 1.0}, {"word": "box.", "end": 2.25}]
    arrivals = [
        (1.5, partial("red")),
        (2.0, partial("read box")),
        (3.0, partial("red box")),
        (4.0, {"type": "final", "id": "a", "text": "Red box.", "words": words}),
        (4.5, {"type": "done"}),
    ]
    assert list(word_delays(arrivals)) == [(0.5, 2.0), (0, 0)]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("Go home, Mr. Ash. It is late.", 0),
        ("Go home. Mr. Ash, it is late", 1),
        ("Go foam. Mr. Ash? It. Is late.", 2),
        ("", 0),
    ],
)
def test_a_full_stop_is_false_where_the_labelled_sentence_goes_on(text, count):
    assert false_stops("Go home, Mr. Ash. It is late.", text) == count


def test_a_rooms_noise_goes_on_at_its_own_level():
    room = np.random.default_rng(1).normal(0, 0.003, 16_000).astype(np.float32)
    noisy = np.concatenate([room, clip("kitchen") + 0.1 * np.sin(np.arange(len(clip("kitchen"))))])
    assert room_noise(noisy, 8000).std() == pytest.approx(0.003, rel=0.15)


def test_a_wait_is_divided_by_the_baselines_on_the_same_utterance():
    own, baseline = ([Measurement(None, 0, wait) for wait in waits] for waits in ([1, 2], [1, 20]))
    assert relative_wait(own, baseline) == pytest.approx(0.1 + 0.9 * (1 - 0.1))


@pytest.fixture
def decoded(monkeypatch):
    """The speakers of the files that a stand-in system decodes. Its text counts the samples."""
    speakers = []

    def open_system(name):
        totals = Counter()

        def transcribe(samples, speaker):
            speakers.append(speaker)
            totals[speaker] = len(samples) + totals[speaker] * adapts(name)
            return Output(str(totals[speaker]))

        return transcribe

    monkeypatch.setattr(runs, "open_system", open_system)
    return speakers


def texts(results, system, *audio):
    files = [Utterance(path, "ada", "") for path in audio]
    return [output.text for output in runs.Runs(results, system).transcribe("set", files)]


def test_a_cached_result_follows_the_audio_and_not_its_name(tmp_path, decoded):
    for name in ("kitchen", "weather", "kitchen"):
        audio = shutil.copyfile(CLIPS / f"{name}.flac", tmp_path / "one.flac")
        assert texts(tmp_path, "classic", audio) == [str(len(clip(name)))]
    assert len(decoded) == 2


def test_a_cached_result_with_adaptation_follows_the_earlier_files(tmp_path, decoded):
    kitchen, weather = CLIPS / "kitchen.flac", CLIPS / "weather.flac"
    first = texts(tmp_path, "classic+learning", kitchen, weather)
    assert texts(tmp_path, "classic+learning", weather) == [str(len(clip("weather")))] != first[1:]
    assert texts(tmp_path, "classic+learning", kitchen, weather) == first
    assert len(decoded) == 3


@pytest.mark.parametrize("part", ["model.json", "acoustics/*", "bigram/*", "detector/*"])
def test_a_changed_model_is_run_again(tmp_path, decoded, part):
    model = shutil.copytree(find_model("default"), tmp_path / "model")
    for changed, runs_so_far in ((None, 1), ("README.md", 1), (part, 2)):
        if changed:
            with min(model.glob(changed)).open("ab") as file:
                file.write(b"\n")
        texts(tmp_path, str(model), CLIPS / "kitchen.flac")
        assert len(decoded) == runs_so_far


def test_a_fingerprint_follows_the_engines_source(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "earwise", SimpleNamespace(__path__=[tmp_path]))
    monkeypatch.setattr(fingerprints, "of_engine", fingerprints.of_engine.__wrapped__)
    model, peer = system_fingerprint("classic"), system_fingerprint("pocketsphinx")
    (tmp_path / "search.py").write_text("BEAM = 12")
    assert system_fingerprint("classic") != model
    assert system_fingerprint("pocketsphinx") == peer


@pytest.mark.parametrize("system", ["classic", "pocketsphinx", "faster-whisper-base"])
def test_a_fingerprint_follows_the_libraries_versions(monkeypatch, system):
    monkeypatch.setattr(fingerprints, "of_engine", fingerprints.of_engine.__wrapped__)
    monkeypatch.setattr(fingerprints, "version", lambda name: "1")
    before = system_fingerprint(system)
    monkeypatch.setattr(fingerprints, "version", lambda name: "2")
    assert system_fingerprint(system) != before


@pytest.mark.parametrize("variant", [*HEADLINES, *METHODS], ids=lambda variant: variant.title)
def test_a_learning_variant_names_settings_that_exist(variant):
    config = read_description(find_model("default")).config
    for section, changes in variant.changes.items():
        assert changes.keys() <= {field.name for field in fields(getattr(config, section))}


@pytest.mark.parametrize(
    "row", [row for _, rows in TABLES.values() for row in rows], ids=lambda row: row.name
)
def test_a_methods_row_names_settings_that_exist(row):
    """A recipe refuses unknown keys, and every row must change it."""
    plain = tomllib.loads(RECIPE.read_text()) | {"start": "classic"}
    changed = merged(plain, tomllib.loads("\n".join(row.options)))
    assert Recipe.model_validate(changed) != Recipe.model_validate(plain)
