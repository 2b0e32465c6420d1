import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import earwise
import tunings
from earwise.model.proposer_id import find_proposer_id
from earwise.session.jobs import Descend
from earwise.session.speaker_state import InMemorySpeaker
from support import CLIPS, TEXTS
from tunings import WON, correct, enrol, segment


@pytest.fixture(scope="module")
def recogniser():
    return earwise.Recogniser()


@pytest.fixture
def profile(recogniser):
    profile = earwise.Profile()
    recogniser._speaker(profile).commit([segment(f"file-{number}") for number in range(6)])
    return profile


@pytest.fixture
def on_job(monkeypatch):
    """Stands in for the model's work, and calls the functions in the list before each job."""
    functions = []

    async def run_job(_, job):
        for function in functions:
            function(job)
        return tunings.run_job(job)

    monkeypatch.setattr("earwise.library.runner.LocalRunner.run_job", run_job)
    return functions


def test_real_speech_is_gathered_and_tuned_on(recogniser, monkeypatch):
    monkeypatch.setattr("earwise.session.rounds.LEAST_EXAMPLES", 3)
    monkeypatch.setattr("earwise.session.rounds.LEAST_SECONDS", 5)
    monkeypatch.setattr("earwise.session.rounds.LEAST_WORDS", 20)
    profile = earwise.Profile()
    recogniser.enrol(profile, CLIPS / "kitchen.flac", TEXTS["kitchen"])
    recogniser.transcribe(CLIPS / "weather.flac", profile)
    (final,) = recogniser.transcribe(CLIPS / "meeting.flac", profile).segments
    recogniser.correct(profile, final.id, TEXTS["meeting"])
    examples = recogniser._speaker(profile).examples()
    assert [example.label for example in examples] == ["true", "final", "true"]

    report = recogniser.tune(profile)
    assert report.held_back_words == len(TEXTS["meeting"].split())
    assert report.tuned_seconds == pytest.approx(sum(e.seconds for e in examples[:2]))
    assert "too little" in recogniser.tune(profile).reason


def test_the_adapter_is_saved_and_the_examples_are_not(recogniser, profile, on_job):
    assert "too little" in recogniser.tune(earwise.Profile.from_bytes(profile.to_bytes())).reason
    assert recogniser.tuning(profile) is None
    report = recogniser.tune(profile)
    assert (report.kept, report.errors_after) == (True, WON.errors_after)
    assert recogniser.tuning(pickle.loads(pickle.dumps(profile))) == report
    assert b"Said" not in profile.to_bytes()
    assert profile._for_model("model", "another proposer").load().tuning.adapter is None


def test_two_threads_take_turns_and_streams_go_on_learning(recogniser, profile, on_job):
    threads, both_started = set(), threading.Barrier(2)

    def tune(_):
        both_started.wait()
        return recogniser.tune(profile).kept

    def learn(job):
        threads.add(threading.get_ident())
        recogniser._speaker(profile).commit([segment("meanwhile")])
        threading.Event().wait(0.005)

    on_job.append(learn)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(tune, range(2))) == [False, True]
    assert len(threads) == 1
    assert recogniser._speaker(profile).examples()[-1].id == "meanwhile"


def test_freezing_stops_a_round_which_later_resumes(recogniser, profile, on_job):
    on_job.append(lambda job: setattr(profile, "frozen", job.round.done > 0))
    with pytest.raises(earwise.EarwiseError, match="frozen"):
        recogniser.tune(profile)
    (speaker := recogniser._speaker(profile)).commit([segment("frozen")])
    assert (len(speaker.examples()), speaker.load().gathers) == (6, False)
    profile.frozen, on_job[:] = False, [(jobs := []).append]
    assert recogniser.tune(profile).kept
    assert (type(jobs[0]), jobs[0].round.done) == (Descend, 2)


def test_examples_are_bounded_and_follow_corrections_and_enrolments(monkeypatch):
    monkeypatch.setattr("earwise.profile.examples.MOST_EXAMPLES", 4)
    speaker = earwise.Profile()._for_model("model", "base")
    speaker.commit([segment("a"), segment("b")])
    correct(speaker, "a", "True.")
    enrol(speaker, "read", "One.", "Two.")
    tunings.win(speaker, 1)
    enrol(speaker, "read", "Won.")
    speaker.commit([segment("c"), segment("d")])
    examples = speaker.examples()
    assert [example.text[:6] for example in examples] == ["True.", "Won.", "Said c", "Said d"]
    waiting = speaker.load().tuning.waiting(example.summary for example in examples)
    assert [summary.id for summary in waiting] == ["read/0", "c", "d"]


def test_nothing_is_gathered_for_an_anonymous_stream_or_a_model_with_no_proposer():
    recogniser, profile = earwise.Recogniser("classic"), earwise.Profile()
    assert not InMemorySpeaker().load().gathers
    assert not recogniser._speaker(profile).load().gathers
    with pytest.raises(earwise.EarwiseError, match="classic has no proposer that can be tuned"):
        recogniser.tune(profile)


def test_the_proposers_id_is_found_without_loading_the_model(default):
    assert find_proposer_id("default") == default.proposer_id
    assert find_proposer_id("default", "http://127.0.0.1:1/v1") == default.proposer_id
    assert find_proposer_id("accurate", "openai/whisper-base") == default.proposer_id
    assert find_proposer_id("accurate") not in (None, default.proposer_id)
    assert find_proposer_id("classic") is None
