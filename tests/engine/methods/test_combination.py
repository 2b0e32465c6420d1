"""System combination by voting, and the selection of words for lightly supervised training."""

import json
import shutil

import pytest

from earwise.base.errors import ModelError
from earwise.base.workers import Workers
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import count_errors
from earwise.interface.options import StreamOptions
from earwise.language.lexicon import split_words
from earwise.methods.voting import confusion_network_combination, rover
from earwise.model.folder import find_model, load_model
from earwise.training.methods.lightly_supervised import GAP, agreed_texts, agreement


def sure(text, confidence=1.0):
    return [
        {word: confidence, "other": (1 - confidence) / 2, "": (1 - confidence) / 2}
        for word in text.split()
    ]


@pytest.mark.parametrize("combine", [confusion_network_combination, lambda n: rover(n, 0.5)])
def test_two_of_three_correct_a_substitution_a_deletion_and_an_insertion(combine):
    systems = ("the hat sat on the mat", "the cat sat the mat", "the cat sat on the the mat")
    for turn in range(3):
        networks = [sure(text) for text in systems[turn:] + systems[:turn]]
        assert " ".join(combine(networks)) == "the cat sat on the mat"
    assert combine([sure("alone it stands")]) == ["alone", "it", "stands"]
    assert combine([[], [], sure("noise")]) == []


def test_rover_weighs_votes_against_confidence():
    networks = [sure("hat", 0.4), sure("hat", 0.4), sure("cat", 0.99)]
    assert (rover(networks, 1), rover(networks, 0)) == (["hat"], ["cat"])


def test_confusion_networks_can_pick_a_shared_second_choice_and_rover_cannot():
    networks = [[{own: 0.6, "cat": 0.4}] for own in ("hat", "bat", "mat")]
    assert confusion_network_combination(networks) == ["cat"]
    assert rover(networks, 0.3) == ["hat"]


def combined_with(tmp_path, **combination):
    folder = shutil.copytree(find_model("classic"), tmp_path / "voting", dirs_exist_ok=True)
    description = json.loads((folder / "model.json").read_text())
    description["config"]["final"]["combination"] = combination
    (folder / "model.json").write_text(json.dumps(description))
    return load_model(str(folder))


@pytest.mark.parametrize("rule", ["networks", "rover"])
def test_combination_with_better_models_lowers_the_errors(rule, classic, reading, tmp_path):
    def errors(model):
        finals = recognise(model, reading.samples, StreamOptions(adapt=False))
        return count_errors(reading.text, " ".join(f.segment.text for f in finals)).errors

    assert errors(combined_with(tmp_path, models=["default"] * 2, rule=rule)) < errors(classic)


def test_a_missing_model_in_a_combination_is_named(tmp_path):
    with pytest.raises(ModelError, match="there is no model 'nobody'"):
        combined_with(tmp_path, models=["nobody"])


@pytest.mark.parametrize(
    ("recognised", "written", "agreed"),
    [
        ("a b c", "a b c", "a b c"),
        ("a x y c", "a b c", "a _ c"),
        ("a well b", "a b", "a _ b"),
        ("a c", "a b c", "a c"),
        ("", "a b", "_"),
        ("", "", ""),
    ],
)
def test_only_words_both_recognised_and_in_the_transcript_are_trusted(recognised, written, agreed):
    assert " ".join(agreement(recognised.split(), written.split())) == agreed


def test_an_inexact_transcript_loses_its_false_words_and_keeps_its_true_ones(classic, speech):
    utterance = read_manifest(speech / "dev-clean.jsonl")[100]
    words = split_words(utterance.text)
    inexact = " ".join([*words[:3], "purple elephant", *words[6:]])
    (text,) = agreed_texts(classic, [type(utterance)(utterance.audio, "a", inexact)], Workers())
    assert GAP in text.split()
    assert set(text.split()) <= {*words, GAP}
    assert len(text.split()) >= len(words) - 5
