"""Tuning on real speech."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soxr

from earwise import Profile, Recogniser
from earwise.audio.containers import read_file
from earwise.base.errors import ModelError
from earwise.base.steps import finish
from earwise.corpus.manifests import by_speaker, read_manifest
from earwise.evaluation.scoring import count_errors, total
from earwise.model.folder import load_model
from earwise.online.jobs import job_steps
from earwise.profile.examples import Example, Label
from earwise.profile.tuning import Round
from earwise.profile.voice import NO_STATS
from earwise.session.jobs import Descend, Relabel, Validate
from earwise.whisper.inversion import rebuild_audio
from earwise.whisper.spectra import to_mel, to_spectrum
from support import clip
from transcribers import transcribing


@pytest.fixture(scope="module")
def recogniser():
    return Recogniser()


@pytest.fixture(scope="module")
def files(speech):
    """A reader at the seaside: two minutes to learn from, and the next to score."""
    own = by_speaker(read_manifest(speech / "dev-noise.jsonl"))["ls2902-sea-waves"]
    return own[:14], own[14:26]


@pytest.fixture(scope="module")
def profiles(recogniser, files):
    """After enrolment, and after tuning as well."""
    profile = Profile()
    for file in files[0]:
        recogniser.enrol(profile, file.audio, file.text)
    enrolled = Profile.from_bytes(profile.to_bytes())
    assert recogniser.tune(profile).kept
    return enrolled, Profile.from_bytes(profile.to_bytes())


@pytest.fixture(scope="module")
def adapter(profiles, default):
    return profiles[1]._parts.tunings[default.proposer_id].adapter


def test_learning_and_then_tuning_lower_the_errors_of_later_finals(recogniser, files, profiles):
    def errors(profile):
        texts = (
            (f.text, recogniser.transcribe(f.audio, profile, adapt=False).text) for f in files[1]
        )
        return total(count_errors(*pair) for pair in texts).errors

    cold, enrolled, tuned = map(errors, (None, *profiles))
    print(cold, enrolled, tuned)
    assert enrolled < cold
    assert tuned < min(enrolled, 0.9 * cold)


def test_a_tuned_proposer_keeps_its_capitals_and_punctuation(recogniser, files, profiles):
    text = recogniser.transcribe(files[1][0].audio, profiles[1], adapt=False).text
    assert text[0].isupper()
    assert "," in text
    assert not text.isupper()


def test_an_adapter_is_used_only_where_it_was_tuned(default, adapter, files, reading):
    def changes(samples):
        networks = (default.proposer.network.for_speaker(own) for own in (None, adapter))
        plain, adapted = (finish(network.encode(samples))["audio_values_0"] for network in networks)
        return not np.array_equal(plain, adapted)

    seaside = read_file(files[1][0].audio)
    assert changes(seaside)
    assert changes(seaside / 10)
    assert changes(seaside[:24_000])
    assert not changes(soxr.resample(soxr.resample(seaside, 16_000, 8000), 8000, 16_000))
    assert not changes(reading.samples)


def test_no_word_appears_in_noise_under_an_adapter(recogniser, profiles, speech):
    noises = sorted((speech / "noise-dev").iterdir())[::8]
    assert not any(recogniser.transcribe(n, profiles[1], adapt=False).text for n in noises)


def example(name, text, label=Label.TRUE):
    return Example(name, to_spectrum(clip(name)), text, label)


def test_an_adapter_that_has_learnt_wrong_texts_is_rejected(default):
    examples = [example("kitchen", "Buy more cheese."), example("weather", "Buy more cheese.")]
    examples.append(replace(example("kitchen", "Please turn on the light in the kitchen."), id="x"))
    planned = Round({e.id: e.label for e in examples}, ("x",), ("kitchen", "weather") * 6)
    finished = finish(job_steps(default, Descend(planned, None, examples[:2] * 6)))
    report, adapter = finish(job_steps(default, Validate(finished, None, examples)))
    assert (report.kept, adapter) == (False, None)
    assert report.cpu_seconds > finished.cpu_seconds > 0


def test_a_resumed_round_ends_as_an_unbroken_one_does(default):
    examples = [example("kitchen", "Turn it on."), example("weather", "Is it sunny?", Label.FINAL)]
    planned = Round({e.id: e.label for e in examples}, (), ("kitchen", "weather"))
    whole = finish(job_steps(default, Descend(planned, None, examples)))
    half = finish(job_steps(default, Descend(planned, None, examples[:1])))
    resumed = finish(job_steps(default, Descend(half, None, examples[1:])))
    assert resumed.done == whole.done == 2
    assert all(np.array_equal(resumed.state[name], whole.state[name]) for name in whole.state)
    assert not np.array_equal(half.state["weights.fc1.up"], whole.state["weights.fc1.up"])


def test_tuning_needs_no_pytorch():
    program = "import sys, earwise.online.jobs, earwise.library.recogniser; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "earwise.tuning.gradients" in loaded
    assert "torch" not in loaded


def test_rebuilt_audio_has_the_spectrum_that_it_came_from(reading):
    spectrum = to_spectrum(reading.samples)
    again = to_spectrum(finish(rebuild_audio(to_mel(spectrum))))
    assert abs(len(again) - len(spectrum)) <= 2
    rows = len(spectrum) - 3
    assert np.abs(again[:rows].astype(int) - spectrum[:rows]).mean() < 2


def taught(model, reading):
    own = Example("a", to_spectrum(reading.samples), "A wrong final.", Label.FINAL, (0.5,) * 3)
    return finish(job_steps(model, Relabel(NO_STATS, (), own)))[0]


def test_a_teacher_labels_an_example_from_its_spectrum_alone(reading):
    labelled = taught(load_model(teacher="openai/whisper-base"), reading)
    assert labelled.label is Label.TEACHER
    assert reading.is_in(labelled.text)
    assert len(labelled.confidences) == len(labelled.text.split())


def test_a_remote_teachers_text_is_used_only_if_it_fits_the_audio(default, reading):
    with transcribing() as server:
        model = replace(default, teacher=server.proposing_for(default).proposer)
        server.says(reading.text.capitalize())
        assert reading.is_in(taught(model, reading).text)
        server.says("Thank you for watching, and please subscribe to my channel.")
        assert taught(model, reading).label is Label.FINAL


def test_a_teacher_is_not_sent_the_proposers_key(monkeypatch):
    monkeypatch.setenv("EARWISE_PROPOSER_KEY", "the proposer's")
    assert "Authorization" not in load_model(teacher="http://127.0.0.1:9").teacher.remote._headers
    monkeypatch.setenv("EARWISE_TEACHER_TIMEOUT", "soon")
    with pytest.raises(ModelError, match="EARWISE_TEACHER_TIMEOUT"):
        load_model(teacher="http://127.0.0.1:9")


@pytest.mark.parametrize(("model", "teacher"), [("default", "nonsense"), ("classic", "a/b")])
def test_a_teacher_that_cannot_be_used_is_named_as_the_cause(model, teacher):
    with pytest.raises(ModelError, match=r"^teacher: "):
        load_model(model, teacher=teacher)
