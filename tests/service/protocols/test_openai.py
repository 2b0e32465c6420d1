import json

import openai
import pytest
from openai.types import Model, audio

from support import CLIPS, WRITTEN, conversation, encode

KITCHEN, MEETING = ((CLIPS / f"{name}.flac").read_bytes() for name in ("kitchen", "meeting"))


@pytest.fixture
def client(service):
    with openai.OpenAI(base_url=f"{service.url}/v1", api_key="any", max_retries=0) as client:
        yield client


def raw(client, file=KITCHEN, **fields):
    """The SDK validates nothing, so tests look at what was sent."""
    return client.audio.transcriptions.with_raw_response.create(model="any", file=file, **fields)


def test_real_speech_is_recognised_and_a_retry_is_learnt_once(service, client, reading):
    file = encode(reading.samples, "mp3", "mp3", 44_100)
    named = client.with_options(base_url=f"{service.url}/s/open%2Fai/v1")
    for reply in (raw(named, file), raw(client, file, extra_body={"speaker": "open/ai"})):
        assert reading.is_in(audio.Transcription.model_validate_json(reply.text).text)
        assert service.profile("open/ai")["segments"] == 1
    assert "learnt before" in reply.headers["earwise-warnings"]


def test_every_format_has_the_shape_that_the_sdk_declares(client):
    text = WRITTEN["kitchen"]
    assert raw(client, response_format="text").parse() == f"{text}\n"
    assert raw(client, response_format="srt").parse().startswith("1\n00:00:00,")
    assert raw(client, response_format="vtt").parse().startswith("WEBVTT\n\n00:00:00.")
    diarized = raw(client, response_format="diarized_json")
    (segment,) = audio.TranscriptionDiarized.model_validate_json(diarized.text).segments
    assert (segment.speaker, segment.text) == ("A", text)

    reply = raw(client, response_format="verbose_json", timestamp_granularities=["word"])
    verbose = audio.TranscriptionVerbose.model_validate_json(reply.text)
    assert [word.word for word in verbose.words] == text[:-1].split()
    assert 0 <= verbose.words[0].start < verbose.words[-1].end <= verbose.duration
    assert (verbose.segments[0].text, verbose.language) == (f" {text}", "english")
    assert "earwise-warnings" not in reply.headers


def test_streamed_deltas_add_up_to_the_text(client):
    file = encode(conversation(), "wav", "pcm_s16le")
    *deltas, done = client.audio.transcriptions.create(model="any", file=file, stream=True)
    assert [event.type for event in deltas] == ["transcript.text.delta"] * 3
    assert "".join(event.delta for event in deltas) == done.text == " ".join(WRITTEN.values())


def test_a_prompt_and_keywords_steer_the_spelling(client):
    prompt = "WE MET. THE PROJECT IS LATE. WE SHOULD TALK."
    assert raw(client, MEETING, prompt=prompt).parse().text == WRITTEN["meeting"].upper()
    assert "New Project" in raw(client, MEETING, keywords=["New Project"]).parse().text


def test_what_is_ignored_is_named(client):
    reply = raw(client, language="en-US", temperature=0.5, include=["logprobs"], stream=False)
    named = [warning.split(":")[0] for warning in json.loads(reply.headers["earwise-warnings"])]
    assert named == ["temperature", "include"]


@pytest.mark.parametrize(
    ("fields", "param", "named"),
    [
        ({"language": "xx"}, "language", "'xx'"),
        ({"file": b"no audio"}, "file", "not audio"),
        ({"response_format": "docx"}, "response_format", "verbose_json"),
        ({"response_format": "srt", "stream": True}, "response_format", "json"),
        ({"extra_body": {"speaker": "x" * 200}}, "speaker", "128"),
    ],
)
def test_a_refusal_has_openais_shape(client, fields, param, named):
    with pytest.raises(openai.BadRequestError) as refusal:
        raw(client, **fields)
    assert (refusal.value.type, refusal.value.param) == ("invalid_request_error", param)
    assert named in refusal.value.body["message"]


def test_models_are_listed(client):
    (model,) = client.models.list()
    assert Model.model_validate(model.to_dict()).id == "default"
    assert client.models.retrieve("some/whisper").id == "some/whisper"
