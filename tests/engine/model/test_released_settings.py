"""Models and recipes that were written with the first release's keys."""

import json
import shutil

from earwise.model.folder import find_model, load_model
from earwise.training.recipe import read_recipe
from support import ROOT, WRITTEN, clip, recognise

STORED = ROOT / "tests" / "stored"


def test_a_released_model_opens_with_its_own_values_and_recognises(tmp_path):
    description = json.loads((STORED / "model-format-1.json").read_text())
    description["config"]["final"]["proposer"] |= {"detour_beam": 3.0, "rivals_per_word": 0.3}
    description["config"]["wording"] |= {"reminder_words": 50, "most_overheard": 20}
    for part in ("acoustics", "bigram"):
        shutil.copytree(find_model(description["id"]) / part, tmp_path / part)
    (tmp_path / "model.json").write_text(json.dumps(description))

    model = load_model(str(tmp_path))
    proposer, wording = model.config.final.proposer, model.config.wording
    assert (proposer.branch_beam, proposer.alternatives_per_word) == (3.0, 0.3)
    assert (wording.prompt_words, wording.most_unlisted) == (50, 20)
    assert [segment.text for segment in recognise(model, [clip("kitchen")])] == [WRITTEN["kitchen"]]


def test_a_released_recipe_is_read_with_its_own_values():
    assert read_recipe(STORED / "recipe-format-1.toml").data.flat_start_sessions == 150
