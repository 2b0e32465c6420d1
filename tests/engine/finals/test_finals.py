from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker
from earwise.evaluation.scoring import area_under_roc, mark_words, total
from earwise.finals.confidence import confidences, fit_calibration
from earwise.finals.guided_search import decode_guided
from earwise.finals.proposal import Edit, Proposal
from earwise.finals.suggestions import suggest
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.online.decoder import OnlineDecoder
from earwise.proposer.search import WhisperSearch
from earwise.text.style import Style
from support import TEXTS, WRITTEN, clip, conversation, finals, recognise, silence


@pytest.fixture(scope="module")
def first_pass(default):
    hypotheses = []
    stream = OnlineDecoder(default, StreamOptions(passes=1), observer=hypotheses.append)
    stream.feed(clip("kitchen"))
    stream.flush()
    return hypotheses[0].first_pass


def guided(model, first_pass, text, alternatives=()):
    tokens = [(f" {word}", -0.1) for word in text.split()]
    proposal = Proposal.of_tokens(tokens).with_alternatives(alternatives)
    config, graph, frames = model.proposer.config, first_pass.biased_graph, first_pass.frames
    lattice = finish(decode_guided(model, config, graph, proposal, frames, model.scorer))
    return lattice and " ".join(word.spoken for word in lattice.best_paths(1)[0])


def test_the_hmm_takes_the_alternatives_that_fit_from_several_texts(default, first_pass):
    proposed = "Please turn on the boat in kitchen."
    alternatives = [
        ("Please turn on the light in kitchen.", -0.5),
        ("Please turn on the boat in the kitchen.", -0.5),
        ("Please burn on the boat in kitchen.", -0.1),
    ]
    assert guided(default, first_pass, proposed) == "please turn on the boat in kitchen"
    assert guided(default, first_pass, proposed, alternatives) == TEXTS["kitchen"]


def test_a_word_that_no_dictionary_has_can_win(default, first_pass):
    assert not default.pronouncer.listed("lyght")
    alternatives = [("Please turn on the lyght in the kitchen.", 0.0)]
    found = guided(
        default, first_pass, "Please turn on the broadcast in the kitchen.", alternatives
    )
    assert found == TEXTS["kitchen"].replace("light", "lyght")


def test_a_proposal_too_long_for_the_audio_is_refused(default, first_pass):
    assert guided(default, first_pass, "Thank you for watching. " * 10) is None


def test_an_alternative_becomes_an_edit_only_if_it_sounds_different():
    proposal = Proposal.of_tokens([(" Room", -1), (" 4", -2), ("2", -3), (",", -4), (" Ann", -5)])
    assert (proposal.written, proposal.logprobs) == (["Room", "42,", "Ann"], [-1, -5, -5])
    alternatives = [("room forty-two Ann", -1), ("Room 43, Ann", -3), ("Room 43. Ann", -4)]
    assert proposal.with_alternatives(alternatives).edits == [Edit(1, 2, ("43,",), -3)]


def test_the_first_pass_suggests_its_own_words_where_they_differ(first_pass):
    written = "Police turn on the light in the garden.".split()
    assert suggest(written, TEXTS["kitchen"].split(), first_pass.lattice, most=2) == [
        "Please turn on the light in the garden.",
        "Police turn on the light in the kitchen.",
    ]


def loops(self, draft, most_tokens):
    yield
    return False


def fails(self, draft, most_tokens):
    raise MemoryError


@pytest.mark.parametrize("fault", [loops, fails])
def test_the_first_pass_stands_when_the_proposer_loops_or_fails(default, fault, monkeypatch):
    stream = OnlineDecoder(default)
    with monkeypatch.context() as patch:
        patch.setattr(WhisperSearch, "decode_greedily", fault)
        results = stream.feed(clip("kitchen")) + stream.flush()
    results += stream.feed(clip("weather")) + stream.flush()
    found = [(final.segment.text, final.segment.degraded) for final in finals(results)]
    assert found == [(WRITTEN["kitchen"], True), (WRITTEN["weather"], False)]


def test_the_proposer_is_prompted_with_the_finals_and_tries_again_without(default, monkeypatch):
    prompts, decode_greedily = [], WhisperSearch.decode_greedily

    def loops_after_weather(self, *arguments, **named):
        prompts.append(default.proposer.network.vocabulary.decode(self._prompt))
        chosen = loops if prompts[-1] == WRITTEN["weather"] else decode_greedily
        return chosen(self, *arguments, **named)

    monkeypatch.setattr(WhisperSearch, "decode_greedily", loops_after_weather)
    segments = recognise(default, [conversation()], style=Style(False, False, False))
    assert [(s.text, s.degraded) for s in segments] == [(text, False) for text in TEXTS.values()]
    assert prompts == ["", WRITTEN["weather"], "", f"{WRITTEN['weather']} {WRITTEN['kitchen']}"]


def test_one_pass_never_runs_the_proposer_and_is_not_degraded(default):
    broken = replace(default, proposer=replace(default.proposer, network=None))
    (segment,) = recognise(broken, [clip("kitchen")], passes=1)
    assert (segment.text, segment.degraded) == (WRITTEN["kitchen"], False)


def test_alternatives_are_distinct_and_ranked_with_the_final_first(model, speech):
    samples = read_file(read_manifest(speech / "dev-other.jsonl")[4].audio)
    segment = recognise(model, [samples], alternatives=4)[0]
    first, *others = segment.alternatives
    assert (first.text, first.confidence) == (segment.text, segment.confidence)
    assert 1 <= len(others) <= 3
    assert len({other.spoken for other in others} - {first.spoken}) == len(others)
    ranks = [alternative.confidence for alternative in segment.alternatives]
    assert ranks == sorted(ranks, reverse=True)


def test_calibration_recovers_planted_weights():
    rng, planted = np.random.default_rng(0), {"bias": 1.0, "posterior": 0.6, "shortfall": -1.5}
    features = {name: rng.normal(size=20_000) for name in planted} | {"bias": np.ones(20_000)}
    right = rng.random(20_000) < confidences(features, planted)
    assert fit_calibration(features, right) == pytest.approx(planted, abs=0.06)


def test_on_real_speech_finals_beat_the_first_pass_and_are_calibrated(default, speech):
    utterances = read_manifest(speech / "dev-other.jsonl")[::37]
    outcomes = list(evaluate_speaker(default, utterances, Adaptation.NONE))
    final, first = total(o.tally for o in outcomes), total(o.first_pass_tally for o in outcomes)
    assert final.errors < 0.75 * first.errors

    scores, right = [], []
    for outcome in outcomes:
        words = [word for segment in outcome.segments for word in segment.words]
        scores += [word.confidence for word in words]
        right += mark_words(outcome.utterance.text, [word.word for word in words])
    assert area_under_roc(scores, right) > 0.82
    assert np.mean(scores) == pytest.approx(np.mean(right), abs=0.04)


def test_real_speech_gets_digits_beside_what_was_spoken(default, speech):
    samples = read_file(speech / "dev-clean" / "ls7850" / "7850-111771-0000.opus")
    segment = recognise(default, [samples])[-1]
    assert segment.text.endswith("West Point in 1839.")
    assert segment.spoken.endswith("west point in eighteen thirty nine")
    assert segment.words[-1].end - segment.words[-1].start > 0.7


def test_noises_give_neither_partials_nor_finals(model, speech):
    """`classic` has no detector, and a threshold that stopped all would drop speech in noise."""
    heard = []
    for path in sorted((speech / "noise-dev").iterdir())[::8]:
        stream = OnlineDecoder(model)
        heard += [path.name] if stream.feed(read_file(path)) + stream.flush() else []
    assert len(heard) <= {"default": 0, "classic": 2}[model.name], heard


def test_no_short_sentence_is_dropped_in_loud_noise(model, speech):
    files = [
        u for u in half(read_set(speech, "dev-noise"), tuning=True) if len(u.text.split()) < 11
    ]
    assert all(recognise(model, [read_file(u.audio)], passes=1) for u in files[:25:2])


def test_hum_and_hiss_give_nothing_but_faint_speech_is_recognised(default):
    times = np.arange(4 * 16_000) / 16_000
    hum = sum(0.1 / n * np.sin(2 * np.pi * 50 * n * times) for n in range(1, 8))
    hiss = np.random.default_rng(0).normal(0, 0.05, len(times))
    stream = OnlineDecoder(default)
    assert stream.feed(np.concatenate([hum, hiss, silence(2)], dtype="f4")) + stream.flush() == []
    faint = np.round(clip("kitchen") * 2**15 / 200) / 2**15
    assert [segment.text for segment in recognise(default, [faint])] == [WRITTEN["kitchen"]]


def test_accurate_shares_the_profiles_and_has_the_larger_proposer(default):
    accurate = load_model("accurate")
    assert accurate.id == default.id
    assert accurate.proposer.network.embed([0], [0]).shape == (1, 768)
    (segment,) = recognise(accurate, [clip("weather")])
    assert (segment.text, segment.degraded) == (WRITTEN["weather"], False)
