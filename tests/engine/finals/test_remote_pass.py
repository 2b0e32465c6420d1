import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.decoding.pronouncing import make_terms
from earwise.evaluation.recognition import recognise
from earwise.finals.finalising import finalise
from earwise.interface.options import StreamOptions
from earwise.online.warmup import warm_up
from earwise.profile.terms import weighted
from earwise.text.style import Style
from earwise_common.entries import Entry
from support import WRITTEN, clip, silence
from transcribers import transcribing

KITCHEN = WRITTEN["kitchen"]


@pytest.fixture
def server():
    with transcribing() as started:
        yield started


@pytest.fixture(scope="module")
def first_pass(default):
    hypotheses, samples = [], np.concatenate([clip("kitchen"), silence(0.8)])
    recognise(default, samples, StreamOptions(passes=1), observer=hypotheses.append)
    return hypotheses[0].first_pass


def final(model, first_pass, **arguments):
    hypothesis = finish(finalise(model, first_pass, 2, model.scorer, **arguments))
    return hypothesis.text(Style()), hypothesis.degraded


@pytest.mark.parametrize(
    ("said", "text", "degraded"),
    [
        (
            "[Music] Please, turn on the Lite in thé kitchen!",
            "Please, turn on the Lite in thé kitchen!",
            False,
        ),
        (f"{KITCHEN} Thanks for watching!", KITCHEN, False),
        ("Please turn on the light in", KITCHEN, False),
        ("Please", KITCHEN, True),
        ("", KITCHEN, True),
        ("请打开厨房的灯", KITCHEN, True),
        ("Subtitles by our community.", KITCHEN, True),
        ("Please turn on " * 200, KITCHEN, True),
    ],
    ids=["own style", "invented", "truncated", "a word", "empty", "Chinese", "wrong", "loop"],
)
def test_the_servers_text_stands_as_far_as_it_fits_the_audio(
    default, server, first_pass, said, text, degraded
):
    server.says(said)
    assert final(server.proposing_for(default), first_pass) == (text, degraded)


def test_the_local_second_pass_stands_if_the_server_times_out(default, server, first_pass):
    server.released.clear()
    model = server.proposing_for(default, EARWISE_PROPOSER_TIMEOUT="0.1")
    hypothesis = finish(finalise(model, first_pass, 2, model.scorer))
    assert (hypothesis.proposed, hypothesis.degraded) == (KITCHEN, True)


def test_the_servers_text_is_used_if_the_local_proposer_loops(
    default, server, first_pass, monkeypatch
):
    def loop(*arguments):
        yield
        return False

    monkeypatch.setattr("earwise.proposer.search.WhisperSearch.decode_greedily", loop)
    server.says(said := KITCHEN.replace(".", "!"))
    assert final(server.proposing_for(default), first_pass) == (said, False)


def test_a_listed_word_replaces_the_servers_spelling(default, server):
    server.says("Please turn on the light in the kitchin!")
    terms = weighted(finish(make_terms(default.pronouncer, [Entry("Kitchen")]))[0])
    model = server.proposing_for(default)
    (found,) = recognise(model, clip("kitchen"), StreamOptions(), terms=terms)
    assert found.segment.text == "Please turn on the light in the Kitchen!"


def test_a_hallucination_on_a_noise_is_not_the_final(default, server, speech):
    """The call ends in a noise that the first pass can take for a word."""
    call = read_file(speech / "dev-calls/en-AU_abroad_0001/en-AU_abroad_0001.opus")
    server.says("Thank you.")
    finals = recognise(server.proposing_for(default), call, StreamOptions(adapt=False))
    assert "abroad" in finals[0].segment.text
    assert not any("thank" in found.segment.spoken for found in finals)


def test_nothing_is_sent_that_could_not_be_used(default, server, first_pass, monkeypatch):
    model = server.proposing_for(default)
    monkeypatch.setattr(model.proposer.remote, "send", lambda samples: pytest.fail("it was sent"))
    warm_up(model)
    assert final(model, first_pass, is_overdue=lambda: True) == (KITCHEN, True)
    assert recognise(model, clip("kitchen"), StreamOptions(passes=1))
