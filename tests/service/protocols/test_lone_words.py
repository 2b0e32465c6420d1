"""One short word, with nothing around it, comes back on every protocol."""

import json
from socket import create_connection

import pytest
from wyoming.asr import Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import read_event, write_event

from earwise.audio.containers import read_file
from support import encode, pcm


def on_the_socket(service, audio, rate):
    with service.connect(sample_rate=rate) as client:
        client.send_audio(audio)
        return " ".join(final["text"] for final in client.end())


def as_vosk(service, audio, rate, **config):
    with service.socket("/") as socket:
        for message in (
            json.dumps({"config": {"sample_rate": rate, **config}}),
            audio,
            '{"eof":1}',
        ):
            socket.send(message)
        return " ".join(json.loads(reply).get("text", "") for reply in socket).strip()


def as_deepgram(service, audio, rate):
    with service.socket(f"/v1/listen?encoding=linear16&sample_rate={rate}") as socket:
        socket.send(audio)
        socket.send('{"type": "CloseStream"}')
        results = [m for m in map(json.loads, socket) if m["type"] == "Results"]
    return " ".join(result["channel"]["alternatives"][0]["transcript"] for result in results)


def as_wyoming(service, audio, rate):
    with create_connection(("127.0.0.1", service.wyoming_port), 60) as connection:
        file = connection.makefile("rwb")
        for message in (AudioStart(rate, 2, 1), AudioChunk(rate, 2, 1, audio), AudioStop()):
            write_event(message.event(), file)
        return Transcript.from_event(read_event(file)).text


def as_an_upload(service, file):
    return service.upload(file).json()["text"]


def as_openai(service, file):
    reply = service.http.post(
        "/v1/audio/transcriptions", files={"file": file}, data={"model": "any"}
    )
    return reply.json()["text"]


def as_deepgrams_upload(service, file):
    (channel,) = service.http.post("/v1/listen", content=file).json()["results"]["channels"]
    return channel["alternatives"][0]["transcript"]


@pytest.mark.parametrize(("word", "rate"), [("up", 16_000), ("off", 8000)])
def test_a_lone_word_is_recognised_on_every_protocol(service, inputs, word, rate):
    samples = read_file(inputs / f"{word}.flac")
    raw, wav = (
        encode(samples, "s16le", "pcm_s16le", rate),
        encode(samples, "wav", "pcm_s16le", rate),
    )
    texts = {
        ask: ask(service, raw, rate) for ask in (on_the_socket, as_vosk, as_deepgram, as_wyoming)
    }
    texts |= {ask: ask(service, wav) for ask in (as_an_upload, as_openai, as_deepgrams_upload)}
    assert {ask: text.lower().strip(" .!") for ask, text in texts.items()} == dict.fromkeys(
        texts, word
    )


def test_a_word_outside_vosks_list_is_unknown(service, inputs):
    audio = pcm(read_file(inputs / "banana.flac"))
    assert as_vosk(service, audio, 16_000, phrase_list=["yes", "no", "[unk]"]) == "[unk]"
