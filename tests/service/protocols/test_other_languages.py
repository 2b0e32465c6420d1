"""Other languages and dictation through every protocol's real client."""

import asyncio
import json

import openai
import pytest
from deepgram import DeepgramClient, DeepgramClientEnvironment
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.info import Describe, Info

from earwise.audio.containers import read_file
from earwise_client import Client
from realtime import connected
from running import running
from support import CLIPS, WRITTEN, clip, pcm

SPANISH = "Buenos días, quiero reservar una mesa para cuatro personas esta noche."


@pytest.fixture(scope="module")
def file(inputs):
    return (inputs / "spanish.flac").read_bytes()


@pytest.fixture(scope="module")
def samples(inputs):
    return read_file(inputs / "spanish.flac")


def test_the_socket_recognises_corrects_and_warns(service, samples):
    with service.connect(language="es-MX", speaker="spanish") as client:
        client.send_audio(pcm(samples))
        (final,) = client.end()
    assert (final["text"], final["language"]) == (SPANISH, "es")
    assert any("Buenos" in message.get("text", "") for message in client.received[:-2])
    body = {"id": final["id"], "text": SPANISH.replace("mesa", "Messa")}
    reply = service.http.post("/v1/speakers/spanish/corrections", json=body)
    assert reply.json()["learnt"] == ["Messa"]

    with service.connect(speaker="held") as client:
        client.send_audio(pcm(samples))
        client.end()
    assert [m["code"] for m in client.received if m["type"] == "warning"] == ["other_language"]
    assert service.profile("held")["speech_seconds"] == 0


def test_openai_detects_and_translates(service, file):
    with openai.OpenAI(base_url=f"{service.url}/v1", api_key="any", max_retries=0) as client:
        given = {"model": "any", "file": file, "response_format": "verbose_json"}
        reply = client.audio.transcriptions.create(languages=["es", "fr"], **given)
        assert (reply.text, reply.language) == (SPANISH, "spanish")
        reply = client.audio.translations.create(**given)
        assert ("reserve" in reply.text or "book" in reply.text, reply.language) == (
            True,
            "english",
        )


def test_realtime_takes_the_sessions_language(service, samples):
    with connected(service, "", intent="transcription") as session:
        session.update(transcription={"language": "es"}, turn_detection=None)
        session.append(samples)
        assert session.commit().transcript == SPANISH


@pytest.mark.parametrize("asked", [{"detect_language": True}, {"language": "multi"}])
def test_deepgram_detects_the_language(service, file, asked):
    http, ws = service.url, service.url.replace("http", "ws")
    environment = DeepgramClientEnvironment(base=http, production=ws, agent=ws, agent_rest=http)
    media = DeepgramClient(api_key="any", environment=environment).listen.v1.media
    (channel,) = media.transcribe_file(request=file, **asked).results.channels
    assert channel.detected_language == "es"
    assert channel.alternatives[0].transcript == SPANISH.lower().replace(",", "")[:-1]


def test_vosk_takes_the_language_from_its_address(service, samples):
    with service.socket("/vosk?language=es&sample_rate=16000") as socket:
        socket.send(pcm(samples))
        socket.send('{"eof" : 1}')
        texts = [json.loads(reply).get("text", "") for reply in socket]
    assert "".join(texts) == SPANISH.lower().replace(",", "")[:-1]


def test_wyoming_offers_every_language(service, samples):
    async def run():
        async with AsyncTcpClient("127.0.0.1", service.wyoming_port) as client:
            audio = AudioChunk(16_000, 2, 1, pcm(samples))
            for message in (Describe(), Transcribe(language="es"), audio, AudioStop()):
                await client.write_event(message.event())
            return [await client.read_event() for _ in range(2)]

    info, reply = asyncio.run(asyncio.wait_for(run(), 120))
    offered = Info.from_event(info).asr[0].models[0].languages
    assert offered == service.http.get("/v1/languages").json()["languages"]
    assert len(offered) == 99
    assert Transcript.from_event(reply) == Transcript(SPANISH, language="es")


def test_subtitles_of_a_script_without_spaces_have_none(service):
    reply = service.upload((CLIPS / "mandarin.flac").read_bytes(), language="zh", format="srt")
    text = reply.text.splitlines()[2]
    assert ("一起" in text, " " in text) == (True, False)


def test_replacements_and_words_are_set_apart_from_each_other(service, inputs):
    with Client(service.url) as client:
        client.set_words("writer", ["Leeds"])
        client.set_replacements("writer", {"team": "<all>"})
        client.set_words("writer", [*client.words("writer"), "York"])
        assert client.replacements("writer") == {"team": "<all>"}
        assert [entry.text for entry in client.words("writer")] == ["Leeds", "York"]
        found = client.transcribe(inputs / "spoken-marks.flac", speaker="writer", dictation=True)
    assert found.text == "Dear <all>,\nThe build is done."


def test_an_engine_that_dies_goes_on_in_the_same_language(tmp_path, samples):
    with running("--multilingual", "--store", f"sqlite:///{tmp_path}/profiles.db") as service:
        with service.connect(language="es") as client:
            client.send_audio(pcm(samples[:40_000]))
            client.until("partial")
            service.engines()[0].kill()
            client.send_audio(pcm(samples[40_000:]))
            assert [final["text"] for final in client.end()] == [SPANISH]
        assert service.stream(clip("kitchen"))[0]["text"] == WRITTEN["kitchen"]
