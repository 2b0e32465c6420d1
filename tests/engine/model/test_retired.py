"""What users built on an earlier `default` still works when that name has passed to another."""

import json
import shutil

import pytest

import earwise
import earwise_models
from earwise.base.errors import ModelError
from earwise.model.description import find_model, read_description
from earwise.model.folder import load_model, read_arrays
from earwise.training.recipe import read_recipe
from earwise.training.start import Start
from support import CLIPS, ROOT, WRITTEN

OLD = "eff9f5639309"
STORED = ROOT / "tests" / "stored"


@pytest.fixture
def replaced(monkeypatch):
    """`default` surely has another id."""
    shipped = dict.fromkeys(("classic", "default"), find_model("classic"))
    monkeypatch.setattr(earwise_models, "shipped", lambda: shipped)


def borrower(folder, **changes):
    description = json.loads((STORED / "model-format-1.json").read_text())
    (folder / "model.json").write_text(json.dumps(description | {"arrays_of": "default"} | changes))
    return folder


def test_retired_models_are_whole_and_are_not_among_the_names():
    assert OLD in earwise_models.retired()
    assert not {"retired", *earwise_models.retired()} & earwise_models.shipped().keys()
    for model_id, folder in earwise_models.retired().items():
        description = read_description(folder)
        assert description.id == model_id
        read_arrays(folder, description)  # checks the arrays against the id


def test_a_retired_model_loads_by_its_id_and_continues_its_profiles(replaced):
    profile = earwise.Profile.load(STORED / f"export-format-1-{OLD}")
    transcript = earwise.Recogniser(OLD).transcribe(CLIPS / "meeting.flac", profile, passes=1)
    assert transcript.text == WRITTEN["meeting"].replace("project", "Prawjekt")
    assert "learnt before" in transcript.warnings[0]


def test_the_earlier_classic_loads_by_its_id():
    transcript = earwise.Recogniser("bf4370db3d2a").transcribe(CLIPS / "weather.flac")
    assert "cold and clear" in transcript.text


def test_a_model_that_borrows_the_arrays_of_default_keeps_the_old_ones(replaced, tmp_path):
    model = load_model(str(borrower(tmp_path)))
    assert (model.id, model.acoustics.mixtures.means.shape[1]) == (OLD, 64)
    assert model.detector is not None


def test_arrays_of_an_unknown_id_are_refused(tmp_path):
    with pytest.raises(ModelError, match="does not match its id"):
        load_model(str(borrower(tmp_path, id="0123456789ab")))


def test_a_combination_may_name_a_retired_model(replaced, tmp_path):
    shutil.copytree(find_model("classic"), tmp_path, dirs_exist_ok=True)
    description = json.loads((tmp_path / "model.json").read_text())
    description["config"]["final"]["combination"] = {"models": [OLD]}
    (tmp_path / "model.json").write_text(json.dumps(description))
    assert [other.id for other in load_model(str(tmp_path)).combined_models] == [OLD]


def test_a_recipe_may_start_from_a_retired_model(replaced, tmp_path):
    text = (find_model(OLD) / "recipe.toml").read_text()
    (tmp_path / "recipe.toml").write_text(text.replace('"first.toml"', f'"{OLD}"'))
    recipe = read_recipe(tmp_path / "recipe.toml")
    start = Start.open(recipe.start, None)
    assert (start.description.id, start.is_continued_by(recipe)) == (OLD, True)


def test_a_recipe_that_continued_the_earlier_default_continues_the_current_one():
    recipe = read_recipe(earwise_models.retired()[OLD] / "recipe.toml")
    start = Start.open("default", None)
    start.check_compatible(recipe)
    assert start.is_continued_by(recipe)
