import gc
import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earwise.audio.containers import read_file
from earwise.base.errors import AudioError
from earwise.corpus.manifests import by_speaker, read_manifest
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.recognition import evaluate_speaker
from earwise.evaluation.scoring import count_errors, total
from earwise.interface.options import StreamOptions
from earwise.online.decoder import OnlineDecoder
from earwise_common.results import Partial
from support import (
    TEXTS,
    WRITTEN,
    clip,
    conversation,
    finals,
    pieces,
    recognise,
    silence,
    with_endpoints,
)


def text_of(segments):
    return " ".join(segment.spoken for segment in segments)


@cache
def recognised_whole(model):
    return recognise(model, [conversation()])


def test_pauses_end_segments_and_times_are_the_callers(default):
    segments, offset = recognised_whole(default), 0
    assert [segment.spoken for segment in segments] == list(TEXTS.values())
    for segment, name in zip(segments, TEXTS, strict=True):
        loud = np.flatnonzero(np.abs(clip(name)) > 0.02) / 16_000 + offset + 1.5
        assert (segment.start, segment.end) == pytest.approx((loud[0], loud[-1]), abs=0.2)
        assert all(a.start < a.end <= b.start for a, b in pairwise(segment.words))
        assert all(0 < word.confidence <= 1 for word in segment.words)
        offset += 1.5 + len(clip(name)) / 16_000


@settings(max_examples=3)
@given(cuts=st.lists(st.integers(0, 200_000), min_size=1, max_size=60))
def test_finals_do_not_depend_on_how_the_audio_is_cut(model, cuts):
    assert len(recognised_whole(model)) >= 3
    assert recognise(model, np.split(conversation(), sorted(cuts))) == recognised_whole(model)


def test_partials_come_while_speaking_and_share_the_finals_id(default):
    stream = OnlineDecoder(default)
    results = [result for part in pieces(clip("weather"), 1600) for result in stream.feed(part)]
    (final,) = finals(stream.flush())
    assert len(results) >= 3
    assert all(isinstance(result, Partial) and result.id == final.segment.id for result in results)
    assert all(a.text != b.text and a.end < b.end for a, b in pairwise(results))
    assert results[-1].text.startswith("the weather will be cold and clear")


@pytest.mark.parametrize("name", TEXTS)
def test_the_last_word_survives_with_no_silence_after_it(model, name):
    unhurried = recognise(model, [clip(name), silence(1)])[-1].words[-1]
    last = recognise(model, [clip(name)[: round(unhurried.end * 16_000)]])[-1].words[-1]
    assert last.word == unhurried.word == WRITTEN[name].split()[-1]
    assert last.end <= unhurried.end


def test_a_flush_keeps_the_stream_and_its_clock(default):
    stream, offset = OnlineDecoder(default, StreamOptions(adapt=False)), 0
    for name, text in TEXTS.items():
        (final,) = finals(stream.feed(clip(name)) + stream.flush())
        (alone,) = recognise(default, [clip(name)])
        assert final.segment.spoken == text
        starts = [word.start - offset for word in final.segment.words]
        assert starts == pytest.approx([word.start for word in alone.words], abs=0.1)
        assert stream.flush() == []
        offset += len(clip(name)) / 16_000


def test_the_caller_chooses_the_pause_that_ends_a_segment(default):
    audio = [clip("kitchen"), silence(0.3), clip("weather")]
    assert [len(recognise(default, audio, endpoint_ms=ms)) for ms in (200, 2000)] == [2, 1]


def test_a_speaker_who_never_pauses_is_cut_between_words(default):
    short_segments = with_endpoints(default, pause_ms=2000, longest_ms=3000)
    segments = recognise(short_segments, [clip(name) for name in TEXTS])
    assert len(segments) >= 3
    assert text_of(segments) == " ".join(TEXTS.values())


@pytest.mark.parametrize("seconds", [0, 0.001, 5])
def test_silence_gives_nothing(model, seconds):
    stream = OnlineDecoder(model)
    assert stream.feed(silence(seconds)) + stream.flush() == []


def test_samples_that_are_not_numbers_are_refused_and_harm_nothing(default):
    stream = OnlineDecoder(default)
    with pytest.raises(AudioError, match="between -1 and 1"):
        stream.feed(np.array([0, np.nan], np.float32))
    assert (
        finals(stream.feed(clip("kitchen")) + stream.flush())[0].segment.spoken == TEXTS["kitchen"]
    )


def test_memory_is_flat_however_long_the_stream(model):
    audio = np.concatenate([conversation(), silence(6)])
    # The encoder's cache is full at 8 s and starts again every 27 s, so compare at like moments.
    audio = np.pad(audio, (0, 57 * 7680 - len(audio)))
    tracemalloc.start()
    try:
        stream, sizes = OnlineDecoder(model), []
        for _ in range(4):
            assert finals(stream.feed(audio))
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 300_000  # the features alone would add 700 kB or more


def test_learning_changes_neither_the_model_nor_a_stream_that_declines(default):
    before = recognise(default, [clip("kitchen")])
    hypotheses = {True: [], False: []}
    learning, declining = (
        OnlineDecoder(default, StreamOptions(adapt, passes=1), observer=seen.append)
        for adapt, seen in hypotheses.items()
    )
    learnt, kept = (finals(s.feed(conversation()) + s.flush()) for s in (learning, declining))
    assert all(final.delta.speech_seconds > 1 for final in learnt)
    assert not any(final.delta for final in kept)
    own, general = ([v.first_pass.best_scores.sum() for v in seen] for seen in hypotheses.values())
    assert own[0] == general[0]
    assert own[-1] > general[-1], "it has adapted to itself"
    assert recognise(default, [clip("kitchen")]) == before


def errors(model, utterances, adaptation):
    return total(outcome.tally for outcome in evaluate_speaker(model, utterances, adaptation))


def test_real_speech_is_recognised(model, speech):
    utterances = read_manifest(speech / "dev-clean.jsonl")[::45]
    assert (
        errors(model, utterances, Adaptation.NONE).percent
        < {"default": 9, "classic": 42}[model.name]
    )


def test_a_real_speaker_has_fewer_errors_after_adaptation(classic, speech):
    utterances = by_speaker(read_manifest(speech / "dev-phone.jsonl"))["ivr"][:20]
    none, unsupervised, corrected = (
        errors(classic, utterances, kind).errors for kind in Adaptation
    )
    assert corrected < unsupervised < none


def test_files_joined_across_encoder_restarts_score_like_the_files(default, speech):
    utterances = read_manifest(speech / "dev-clean.jsonl")[:8]
    audio = [read_file(utterance.audio) for utterance in utterances]
    assert sum(map(len, audio)) > 60 * 16_000
    reference = " ".join(utterance.text for utterance in utterances)
    # A restart affects the first pass. The proposer's guesses at names would hide that.
    options = {"adapt": False, "passes": 1}
    joined = count_errors(reference, text_of(recognise(default, audio, **options)))
    apart = " ".join(text_of(recognise(default, [file], **options)) for file in audio)
    assert joined.percent < count_errors(reference, apart).percent + 2
