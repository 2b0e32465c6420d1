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
from earwise.base.units import to_samples
from earwise.corpus.manifests import by_speaker, read_manifest
from earwise.evaluation.scoring import count_errors, total
from earwise.features.frontend import extract
from earwise.learning.learner import Learner
from earwise.model.folder import load_model
from earwise.online.jobs import job_steps
from earwise.profile.examples import Example, Label
from earwise.profile.tuning import Round
from earwise.profile.voice import NO_STATS
from earwise.search.speech_evidence import SpeechEvidence
from earwise.session.jobs import Descend, Relabel, Validate
from earwise.text.restyling import restyled
from earwise.tuning.validation import score
from earwise.whisper.inversion import rebuild_audio
from earwise.whisper.spectra import to_mel, to_spectrum
from support import clip, recognise
from transcribers import transcribing


@pytest.fixture(scope="module")
def recogniser():
    return Recogniser()


@pytest.fixture(scope="module")
def files(speech):
    """A reader at the seaside: two minutes to learn from, and two more to score."""
    own = by_speaker(read_manifest(speech / "dev-noise.jsonl"))["ls2902-sea-waves"]
    short = [file for file in own if len(read_file(file.audio)) < to_samples(20)]
    return short[:15], short[15:]


@pytest.fixture(scope="module")
def profile(recogniser, files):
    """It has been exported and imported."""
    learning = Profile()
    for file in files[0]:
        recogniser.enrol(learning, file.audio, file.text)
    report = recogniser.tune(learning)
    assert report.kept, report
    return Profile.from_bytes(learning.to_bytes())


@pytest.fixture(scope="module")
def adapter(profile, default):
    return profile._parts.tunings[default.proposer_id].adapter


@pytest.fixture(scope="module")
def later_finals(recogniser, files, profile):
    """Cold, and with the profile."""
    return [
        [recogniser.transcribe(file.audio, own, adapt=False).text for file in files[1]]
        for own in (None, profile)
    ]


def errors(files, texts):
    return total(map(count_errors, (file.text for file in files), texts)).errors


def test_learning_lowers_the_errors_of_later_finals_and_keeps_their_style(files, later_finals):
    cold, learnt = (errors(files[1], texts) for texts in later_finals)
    assert learnt < 0.95 * cold
    assert all(text[0].isupper() and not text.isupper() for text in later_finals[1])
    assert "".join(later_finals[1]).count(",") > 0.5 * "".join(later_finals[0]).count(",") > 0


def test_the_adapter_alone_mends_the_finals_that_it_was_tuned_on(default, files, adapter):
    taught = files[0][3:7]

    def texts(model):
        for file in taught:
            yield " ".join(s.text for s in recognise(model, [read_file(file.audio)], adapt=False))

    plain, tuned = (errors(taught, texts(default.for_speaker(own))) for own in (None, adapter))
    assert tuned < 0.8 * plain


def test_the_adapter_alone_makes_later_speech_likelier(default, files, adapter, later_finals):
    """On a few files, this is a far steadier measure than errors are."""
    later = [
        Example("", to_spectrum(read_file(file.audio)), restyled(file.text, cold), Label.TRUE)
        for file, cold in zip(files[1], later_finals[0], strict=True)
    ]
    plain, tuned = (finish(score(default.proposer, own, later)).loss for own in (None, adapter))
    assert tuned < 0.99 * plain


def test_an_adapter_is_used_only_where_it_was_tuned(default, adapter, files, reading):
    def changes(samples):
        networks = (default.proposer.network.for_speaker(own) for own in (None, adapter))
        plain, adapted = (finish(network.encode(samples))["audio_values_0"] for network in networks)
        return not np.array_equal(plain, adapted)

    seaside = read_file(files[1][0].audio)
    assert changes(seaside)
    assert changes(seaside / 10)
    assert not changes(soxr.resample(soxr.resample(seaside, 16_000, 8000), 8000, 16_000))
    assert not changes(reading.samples)


def test_no_word_appears_in_noise_under_an_adapter(recogniser, profile, speech):
    noises = sorted((speech / "noise-dev").iterdir())[::8]
    assert not any(recogniser.transcribe(n, profile, adapt=False).text for n in noises)


def test_a_voice_that_was_learnt_in_noise_does_not_change_what_counts_as_speech(default, profile):
    scorer = Learner(default, profile._parts.voices[default.id].total()).scorer
    frames = extract(default.front_end, clip("kitchen"))
    plain, adapted = (
        SpeechEvidence(default.acoustics.silence_states, default.config.endpoints) for _ in range(2)
    )
    plain.advance(*default.scorer.score_with_effect(frames))
    adapted.advance(*scorer.score_with_effect(frames))
    assert np.allclose(adapted.unadapted, plain.evidence, atol=1e-4)
    assert not np.allclose(adapted.evidence, plain.evidence, atol=0.1)


def example(name, text, label=Label.TRUE):
    return Example(name, to_spectrum(clip(name)), text, label)


def test_an_adapter_that_has_learnt_wrong_texts_is_rejected(default):
    wrong = example("kitchen", "Please turn off the lights in the kitchen.")
    right = replace(wrong, id="x", text="Please turn on the light in the kitchen.")
    planned = Round({"kitchen": Label.TRUE, "x": Label.TRUE}, ("x",), ("kitchen",) * 40)
    finished = finish(job_steps(default, Descend(planned, None, [wrong] * 40)))
    report, adapter = finish(job_steps(default, Validate(finished, None, [wrong, right])))
    assert (report.kept, adapter) == (False, None)
    assert report.errors_after > report.errors_before == 0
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
