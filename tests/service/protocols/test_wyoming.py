import asyncio
import socket

import pytest
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.error import Error
from wyoming.event import read_event
from wyoming.info import Describe, Info, SelectProgram
from wyoming.ping import Ping, Pong

from support import WRITTEN, clip, conversation, pcm, pieces


def exchange(service, messages, replies=1):
    async def run():
        async with AsyncTcpClient("127.0.0.1", service.wyoming_port) as client:
            for message in messages:
                await client.write_event(message.event())
            return [await client.read_event() for _ in range(replies)]

    return asyncio.run(asyncio.wait_for(run(), 120))


def utterance(samples):
    chunks = [AudioChunk(16_000, 2, 1, piece) for piece in pieces(pcm(samples), 2048)]
    return [AudioStart(16_000, 2, 1), *chunks, AudioStop()]


def test_real_speech_is_recognised_and_learnt(service, reading):
    asked = Transcribe(language="en", context={"speaker": "wyoming"})
    (reply,) = exchange(service, [asked, *utterance(reading.samples)])
    assert reading.is_in(Transcript.from_event(reply).text)
    assert service.profile("wyoming")["segments"] == 1


def test_it_describes_itself_as_home_assistant_expects(service):
    info, pong = exchange(service, [SelectProgram("earwise"), Describe(), Ping("hello")], 2)
    (program,) = Info.from_event(info).asr
    assert (program.installed, program.models[0].installed) == (True, True)
    assert program.models[0].languages[:3] == ["en", "zh", "de"]
    assert Pong.from_event(pong).text == "hello"


def test_each_run_of_audio_gets_one_transcript(service):
    named = Transcribe(transcript_names=["New Project", "東京"])
    messages = [
        named,
        *utterance(clip("meeting")),
        *utterance(conversation()),
        *utterance(clip("kitchen")[:0]),
    ]
    boosted, joined, empty = map(Transcript.from_event, exchange(service, messages, 3))
    assert "New Project" in boosted.text
    assert "東京" in boosted.context["warnings"][0]
    assert (joined.text, empty.text) == (" ".join(WRITTEN.values()), "")


@pytest.mark.parametrize(
    ("message", "named"), [(Transcribe(language="xx"), "'xx'"), (AudioStart(16_000, 3, 1), "width")]
)
def test_an_error_is_named_and_the_connection_closed(service, message, named):
    error, end = exchange(service, [message], 2)
    assert named in Error.from_event(error).text
    assert end is None


@pytest.mark.parametrize(
    "line", [b"GET / HTTP/1.1", b'{"type": "x", "payload_length": 9999999999}']
)
def test_what_is_no_event_or_too_large_is_refused_unread(service, line):
    with socket.create_connection(("127.0.0.1", service.wyoming_port), 60) as connection:
        connection.sendall(line + b"\n")
        assert Error.from_event(read_event(connection.makefile("rb"))).code == "bad_message"


def test_an_utterance_that_an_error_breaks_keeps_its_words(service):
    broken = [*utterance(clip("kitchen"))[:-1], AudioChunk(8000, 2, 1, bytes(320))]
    reply, error = exchange(service, [Transcribe(context={"speaker": "broken"}), *broken], 2)
    assert (transcript := Transcript.from_event(reply)).text == WRITTEN["kitchen"]
    assert "cut short: the audio's format changed" in transcript.context["warnings"][0]
    assert (Error.from_event(error).code, service.profile("broken")["segments"]) == ("bad_audio", 1)
