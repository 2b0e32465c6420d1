from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.scoring import count_errors
from running import spoken, without_ids
from support import TEXTS, WRITTEN, clip, conversation, encode, pcm, wait_until


def test_a_client_sees_words_while_it_speaks_then_a_final(service):
    audio = pcm(clip("weather"))
    with service.connect(passes=1) as client:
        ready = {"type": "ready", "model": "default", "encoding": "s16le", "sample_rate": 16_000}
        assert client.greeting.items() >= {**ready, "channels": 1, "warnings": []}.items()
        client.send_audio(audio[:48_000])
        partial = client.until("partial")
        client.send_audio(audio[48_000:])
        (final,) = client.end()
        assert client.close_code() == 1000
    assert partial.keys() == {"type", "id", "text", "end", "channel"}
    assert partial["id"] == final["id"]
    assert (final["text"], final["spoken"]) == (WRITTEN["weather"], TEXTS["weather"])
    assert final.keys() == {
        *("type", "id", "text", "spoken", "start", "end", "confidence", "words"),
        *("alternatives", "degraded", "phrase", "other_voice", "speaker", "channel"),
        "language",
    }
    assert final["words"][0].keys() == {"word", "start", "end", "confidence"}


def test_real_speech_comes_through_the_socket(service, speech):
    utterance = read_manifest(speech / "dev-clean.jsonl")[100]
    recognised = " ".join(spoken(service.stream(read_file(utterance.audio))))
    assert count_errors(utterance.text, recognised).percent < 25


def test_finals_do_not_depend_on_frame_size_on_other_streams_or_on_the_route(service):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda size: service.stream(conversation(), size), (333, 6400, 10**6)))
    runs.append(service.upload(pcm(conversation()), encoding="s16le").json()["segments"])
    assert spoken(runs[0]) == list(TEXTS.values())
    assert all(without_ids(run) == without_ids(runs[0]) for run in runs)
    assert len({segment["id"] for run in runs for segment in run}) == 12


def test_the_last_word_survives_end_with_no_silence_after_it(service):
    audio = clip("meeting")
    audio = audio[: np.flatnonzero(np.abs(audio) > 0.02)[-1]]
    assert spoken(service.stream(audio)) == [TEXTS["meeting"]]


def test_flush_finalises_and_the_stream_goes_on(service):
    with service.connect() as client:
        for count, name in enumerate(TEXTS, start=1):
            client.send_audio(pcm(clip(name)))
            for _ in range(2):
                client.send("flush")
                client.until("flushed")
                assert len(client.finals) == count
        assert spoken(client.end()) == list(TEXTS.values())


@pytest.mark.parametrize("encoding", ["s16le", "auto"])
def test_a_stream_with_no_audio_ends_normally(service, encoding):
    with service.connect(encoding=encoding) as client:
        client.socket.send(b"")
        assert client.end() == []
        assert client.close_code() == 1000


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (
            ("f32le", "pcm_f32le", 44_100, "stereo"),
            {"encoding": "f32le", "sample_rate": 44_100, "channels": 2},
        ),
        (("mulaw", "pcm_mulaw", 8000), {"encoding": "mulaw", "sample_rate": 8000}),
        (("webm", "libopus", 48_000), {"encoding": "auto"}),
    ],
)
def test_other_formats_give_the_same_words(service, kind, options):
    with service.connect(**options) as client:
        assert client.greeting.items() >= options.items()
        client.send_audio(encode(clip("weather"), *kind), 1001)
        assert spoken(client.end()) == [TEXTS["weather"]]


@pytest.mark.parametrize(
    ("options", "code", "named"),
    [
        ({"sample_rate": "fast"}, "bad_option", "sample_rate"),
        ({"sample_rate": 0}, "bad_option", "sample_rate"),
        ({"encoding": "mp7"}, "bad_option", "'mulaw'"),
        ({"passes": 3}, "bad_option", "passes"),
        ({"speaker": ""}, "bad_option", "speaker"),
        ({"speaker": "a\nb"}, "bad_option", "control characters"),
        ({"speeker": "ada"}, "bad_option", "speeker: unknown"),
        ({"phrase": "?"}, "bad_option", "no phrase"),
    ],
)
def test_a_bad_option_is_named(service, options, code, named):
    with service.connect(**options) as client:
        assert (client.greeting["type"], client.greeting["code"]) == ("error", code)
        assert named in client.greeting["message"]
        assert client.close_code() == 1008


def test_an_option_that_has_no_effect_is_reported(service):
    with service.connect(encoding="auto", sample_rate=8000, digits="false") as client:
        (warning,) = client.greeting["warnings"]
        assert warning.startswith("sample_rate: unused")


def test_a_stream_and_an_upload_take_the_same_options_and_write_alike(service):
    options = {"punctuate": "false", "alternatives": 3}
    streamed = service.stream(clip("kitchen"), **options)
    uploaded = service.upload(pcm(clip("kitchen")), encoding="s16le", **options).json()
    assert without_ids(streamed) == without_ids(uploaded["segments"])
    assert uploaded["text"] == streamed[0]["alternatives"][0]["text"] == WRITTEN["kitchen"][:-1]


def test_a_bad_message_is_explained_and_the_stream_goes_on(service):
    audio = pcm(clip("kitchen"))
    with service.connect() as client:
        client.send_audio(audio[:20_001])
        for text, code, named in [
            ("end", "bad_message", "Invalid JSON"),
            ("[" * 9999, "bad_message", "Invalid JSON"),
            ("[]", "bad_message", "object"),
            ('{"type": "stop"}', "bad_message", "'stop'"),
            ('{"type": "end", "now": 1}', "bad_message", "now: unknown"),
            ('{"type": "correct", "id": "1", "text": "a"}', "unknown_segment", "id"),
        ]:
            client.socket.send(text)
            error = client.until("error")
            assert error["code"] == code
            assert named in error["message"]
        client.send_audio(audio[20_001:])
        assert spoken(client.end()) == [TEXTS["kitchen"]]


@pytest.mark.parametrize(
    ("encoding", "data", "named"),
    [
        ("s16le", encode(clip("kitchen"), "wav", "pcm_s16le"), "WAV header"),
        ("f32le", pcm(clip("kitchen")), "encoding right"),
        ("auto", b"this is no audio at all. " * 4000, "not audio"),
    ],
    ids=["header", "misdeclared", "text"],
)
def test_bad_audio_is_explained_and_harms_no_other_stream(service, encoding, data, named):
    audio = pcm(clip("kitchen"))
    with service.connect() as bystander:
        bystander.send_audio(audio[:40_000])
        with service.connect(encoding=encoding) as client:
            client.socket.send(data)
            error = client.until("error")
            assert (error["code"], client.close_code()) == ("bad_audio", 1008)
            assert named in error["message"]
        bystander.send_audio(audio[40_000:])
        assert spoken(bystander.end()) == [TEXTS["kitchen"]]


def test_floats_sent_as_integers_get_a_hint_instead_of_nothing(service):
    with service.connect() as client:
        client.send_audio((0.7 * clip("kitchen")).tobytes())
        assert client.end() == []
        assert "are encoding and sample_rate right" in client.received[-2]["message"]


def test_words_before_bad_audio_are_not_lost(service):
    with service.connect(encoding="f32le") as client:
        client.send_audio(clip("kitchen").tobytes())
        client.socket.send(np.full(8000, np.nan, "<f4").tobytes())
        client.until("error")
        assert spoken(client.finals) == [TEXTS["kitchen"]]


def test_adaptation_is_stored_when_a_client_disconnects(service):
    with service.connect(speaker="vanishing") as client:
        client.send_audio(pcm(conversation()))
        client.until("final")
        client.socket.close_socket()
    assert wait_until(
        lambda: service.http.get("/v1/speakers/vanishing").json()["segments"], seconds=60
    )
    assert spoken(service.stream(clip("kitchen"))) == [TEXTS["kitchen"]]
