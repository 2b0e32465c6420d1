import hashlib
import io
import json

import av
import pytest
from deepgram import DeepgramClient, DeepgramClientEnvironment
from deepgram.core.api_error import ApiError
from deepgram.listen.v1 import types
from deepgram.types import ListenV1Response
from websockets import InvalidStatus

from support import CLIPS, TEXTS, WRITTEN, clip, conversation, encode, pcm, pieces, silence

RAW = "/v1/listen?encoding=linear16&sample_rate=16000"
KITCHEN = (CLIPS / "kitchen.flac").read_bytes()


@pytest.fixture
def listen(service):
    http, ws = service.url, service.url.replace("http", "ws")
    environment = DeepgramClientEnvironment(base=http, production=ws, agent=ws, agent_rest=http)
    return DeepgramClient(api_key="any", environment=environment).listen.v1


def exchange(service, path, frames):
    """The SDK validates nothing, so each message is held against its declared type here."""
    with service.socket(path) as socket:
        for frame in [*frames, {"type": "CloseStream"}]:
            socket.send(json.dumps(frame) if isinstance(frame, dict) else frame)
        messages = [json.loads(text) for text in socket]
    return [getattr(types, f"ListenV1{m['type']}").model_validate(m) for m in messages]


def text(message):
    return message.channel.alternatives[0].transcript


def finals(messages):
    return [message for message in messages if message.type == "Results" and message.is_final]


def test_real_speech_is_recognised_live_and_prerecorded_and_learnt(service, listen, reading):
    options = {"encoding": "linear16", "sample_rate": 16_000, "interim_results": "true"}
    with listen.connect(model="nova-3", tag="speaker:deepgram", **options) as socket:
        for frame in pieces(pcm(reading.samples), 1600):
            socket.send_media(frame)
        socket.send_close_stream()
        *results, metadata = socket
    assert reading.is_in(" ".join(map(text, finals(results))))
    assert not results[0].is_final
    assert metadata.sha256 == hashlib.sha256(pcm(reading.samples)).hexdigest()
    assert service.profile("deepgram")["segments"] == 1

    file = encode(reading.samples, "ogg", "libopus", 48_000)
    reply = listen.media.transcribe_file(request=iter(pieces(file, 999)), tag="speaker:deepgram")
    assert reading.is_in(reply.results.channels[0].alternatives[0].transcript)
    assert service.profile("deepgram")["segments"] == 2


def test_an_utterance_end_follows_each_turn_and_results_tile_the_stream(service):
    query = "&endpointing=25&utterance_end_ms=1000&punctuate=true&profanity_filter=false"
    audio = pcm(clip("kitchen")) + pcm(silence(2.5)) + pcm(clip("weather")) + pcm(silence(2.5))
    *events, metadata = exchange(service, RAW + query, pieces(audio, 1600))
    assert [event.type for event in events] == ["Results", "UtteranceEnd"] * 2
    first, second = finals(events)
    assert (first.speech_final, first.from_finalize) == (True, False)
    assert second.start == pytest.approx(first.start + first.duration)
    word = first.channel.alternatives[0].words[0]
    assert (word.word, word.punctuated_word) == ("please", "Please")
    assert [warning["parameter"] for warning in metadata.warnings] == ["endpointing"]


def test_every_finalize_is_answered_and_the_stream_goes_on(service):
    frames = [encode(clip("kitchen"), "wav", "pcm_s16le"), *[{"type": "Finalize"}] * 2, "nonsense"]
    *answers, error, _ = exchange(service, RAW, frames)
    assert [text(answer) for answer in answers] == [TEXTS["kitchen"], ""]
    assert all(a.is_final and a.speech_final and a.from_finalize for a in answers)
    assert error.variant == "SchemaError"


def test_keyterms_can_be_changed_on_the_way(service):
    lists = (["New Project"], ["a"] * 201)
    frames = [*({"type": "Configure", "keyterms": terms} for terms in lists), pcm(clip("meeting"))]
    taken, refused, final, _ = exchange(service, f"{RAW}&punctuate=true", frames)
    assert (taken.type, refused.type) == ("ConfigureSuccess", "ConfigureFailure")
    assert taken.keyterms == ["New Project"]
    assert "New Project" in text(final)


def test_a_change_of_features_is_not_reported_as_made(service):
    asked = [{"punctuate": True, "numerals": False}, {"numerals": True}]
    frames = [{"type": "Configure", "features": features} for features in asked]
    frames.append(frames[-1] | {"keyterms": []})
    same, changed, mixed, _ = exchange(service, f"{RAW}&punctuate=true", frames)
    assert (same.type, same.keyterms, changed.type) == (
        "ConfigureSuccess",
        None,
        "ConfigureFailure",
    )
    assert (mixed.keyterms, mixed.warnings) == ([], [changed.description])
    assert "numerals" in changed.description


def test_without_endpointing_finals_still_come_but_end_no_turn(service):
    frames = [pcm(clip("kitchen")) + pcm(silence(2)), {"type": "Finalize"}]
    spoken, rest = finals(exchange(service, f"{RAW}&endpointing=false&passes=1", frames))
    assert (text(spoken), spoken.speech_final, spoken.from_finalize) == (
        TEXTS["kitchen"],
        False,
        False,
    )
    assert (text(rest), rest.speech_final) == ("", True)


def test_an_empty_message_closes_the_stream_unless_more_follows(service):
    with service.socket(f"{RAW}&passes=1") as socket:
        for frame in (b"", pcm(clip("kitchen")), b""):
            socket.send(frame)
        result, metadata = (json.loads(socket.recv(60)) for _ in range(2))
    assert result["channel"]["alternatives"][0]["transcript"] == TEXTS["kitchen"]
    assert metadata["type"] == "Metadata"


@pytest.mark.parametrize(
    ("layout", "options"),
    [("mono", {"application": "voip", "b": "12k"}), ("stereo", {"frame_duration": "60"})],
)
def test_opus_may_come_as_bare_packets(service, layout, options):
    with av.open(io.BytesIO(opus_file(layout, options))) as file:
        packets = [bytes(packet) for packet in file.demux() if packet.size]
    path = "/v1/listen?encoding=opus&sample_rate=48000&passes=1"
    result, metadata = exchange(service, path, [*packets, {"type": "Finalize"}])
    assert (text(result), metadata.model_extra) == (TEXTS["kitchen"], {})
    assert metadata.duration == pytest.approx(len(clip("kitchen")) / 16_000, abs=0.1)


def opus_file(layout, options):
    file = io.BytesIO()
    with av.open(file, "w", format="ogg") as output:
        track = output.add_stream("libopus", rate=16_000, layout=layout, options=options)
        frame = av.AudioFrame.from_ndarray(clip("kitchen")[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = 16_000, 0
        output.mux([*track.encode(frame), *track.encode(None)])
    return file.getvalue()


def test_opus_may_still_come_in_a_container_but_nothing_else_passes_for_it(service):
    file, path = encode(clip("kitchen"), "webm", "libopus", 48_000), "/v1/listen?encoding=opus"
    result, _ = exchange(service, f"{path}&passes=1", [file[:1], file[1:]])
    assert text(result) == TEXTS["kitchen"]
    with service.socket(path) as socket:
        socket.send(b"\xff" * 100)
        assert "one Opus packet" in json.loads(socket.recv(60))["description"]


def test_a_wav_upload_may_name_its_encoding_and_fillers_are_an_option(service, listen):
    file = encode(clip("kitchen"), "wav", "pcm_s16le", 8000)
    reply = listen.media.with_raw_response.transcribe_file(
        request=file, encoding="linear16", filler_words=True
    )
    assert reply.data.results.channels[0].alternatives[0].transcript == TEXTS["kitchen"]
    assert "earwise-warnings" not in reply.headers
    with pytest.raises(ApiError, match="sample_rate: it is needed"):
        listen.media.transcribe_file(request=pcm(clip("kitchen")), encoding="linear16")


def test_a_prerecorded_reply_has_the_shape_that_the_sdk_declares(service):
    file = encode(conversation(), "wav", "pcm_s16le")
    sent = service.http.post("/v1/listen?smart_format=true&utterances=true&passes=1", content=file)
    reply = ListenV1Response.model_validate(sent.json())
    assert [utterance.transcript for utterance in reply.results.utterances] == [*WRITTEN.values()]
    assert reply.metadata.sha256 == hashlib.sha256(file).hexdigest()


@pytest.mark.parametrize(
    ("options", "named"),
    [({"language": "xx"}, "'xx'"), ({"redact": "pci"}, "redact"), ({"encoding": "g729"}, "mulaw")],
)
def test_a_refusal_has_deepgrams_shape_and_comes_before_the_upgrade(
    service, listen, options, named
):
    with pytest.raises(ApiError) as refusal:
        listen.media.transcribe_file(request=KITCHEN, **options)
    assert refusal.value.status_code == 400
    assert named in refusal.value.body["err_msg"]
    with pytest.raises(InvalidStatus) as denial:
        exchange(service, "/v1/listen?{}={}".format(*next(iter(options.items()))), [])
    assert denial.value.response.status_code == 400
    assert named in denial.value.response.headers["dg-error"]


def test_an_address_is_not_downloaded(service, listen):
    with pytest.raises(ApiError, match="nothing is downloaded"):
        listen.media.transcribe_url(url=f"{service.url}/healthz")
