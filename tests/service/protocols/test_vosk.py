"""A client that blocks on one reply to each frame, as Vosk's own samples do."""

import json

import pytest
from websockets import ConnectionClosed

from support import TEXTS, clip, conversation, encode, pcm, pieces, wait_until

EOF = '{"eof" : 1}'


def talk(service, frames, path="/", **config):
    with service.socket(path) as socket:
        if config:
            socket.send(json.dumps({"config": config}))
        replies = []
        for frame in [*frames, EOF]:
            socket.send(frame)
            replies.append(socket.recv(60))
        assert list(socket) == []
    return replies


def texts(replies):
    return [reply["text"] for reply in map(json.loads, replies) if reply.get("text")]


def test_real_speech_is_recognised_and_learnt(service, reading):
    frames = pieces(pcm(reading.samples), 6400)
    replies = talk(service, frames, sample_rate=16_000.0, speaker="vosk")
    assert reading.is_in(" ".join(texts(replies)))
    assert replies[0] == '{\n  "partial" : ""\n}'
    assert json.loads(replies[-2])["partial"]
    final = json.loads(replies[-1])
    assert " ".join(word["word"] for word in final["result"]) == final["text"]
    assert final["result"][0].keys() == {"conf", "start", "end", "word"}
    assert service.profile("vosk")["segments"] == 1


def test_a_telephone_exchange_gets_endpoints_with_no_config_and_no_eof(service):
    audio = encode(conversation(), "s16le", "pcm_s16le", 8000) + bytes(40_000)
    with service.socket("/s/exchange", subprotocols=["ws"]) as socket:
        replies = [socket.send(frame) or socket.recv(60) for frame in pieces(audio, 3200)]
    finals = [reply for reply in replies if "partial" not in reply]
    assert texts(finals) == list(TEXTS.values())
    assert not any('""' in reply for reply in finals)
    assert wait_until(lambda: service.profile("exchange")["segments"] == 3, seconds=60)


def test_a_whole_wav_file_in_one_frame_gives_one_merged_final(service):
    replies = talk(service, [encode(conversation(), "wav", "pcm_s16le", 22_050)], "/vosk?passes=1")
    first, second, third = TEXTS.values()
    assert texts(replies) == [f"{first} {second}", third]


def test_reset_finalises_and_times_go_on(service):
    frames = [pcm(clip("kitchen")), '{"reset":1}', '{"reset" : 1}', pcm(clip("weather"))]
    replies = talk(service, frames, sample_rate="16000")
    assert texts(replies) == [TEXTS["kitchen"], TEXTS["weather"]]
    assert replies[2] == '{\n  "text" : ""\n}'
    assert json.loads(replies[-1])["result"][0]["start"] > len(clip("kitchen")) / 16_000 - 0.01


def test_alternatives_and_no_words(service):
    frames = [pcm(clip("kitchen")), '{"reset" : 1}']
    _, spoken, empty = map(json.loads, talk(service, frames, sample_rate=16e3, max_alternatives=3))
    assert spoken["alternatives"][0]["text"] == TEXTS["kitchen"]
    assert spoken["alternatives"][0]["result"][0].keys() == {"start", "end", "word"}
    assert empty == {"alternatives": [{"text": "", "confidence": 1.0}]}
    assert json.loads(talk(service, frames, sample_rate=16e3, words=0)[1]).keys() == {"text"}


def test_a_phrase_list_allows_its_words_in_any_order(service):
    listed = ["kitchen bedroom hall", "light the in off on", "turn please a", "[unk]"]
    frames = [pcm(clip("kitchen")), '{"reset" : 1}', pcm(clip("weather"))]
    replies = talk(service, frames, sample_rate=16_000, phrase_list=listed)
    assert texts(replies) == [TEXTS["kitchen"], "[unk]"]


@pytest.mark.parametrize(
    ("messages", "code", "named"),
    [
        (['{"config": {"language": "xx"}}', b"\0\0"], 1008, "'xx'"),
        (['{"config": {"sample_rate": "fast"}}'], 1008, "sample_rate"),
        (["hello"], 1008, "JSON"),
        (['{"config": {"model": "/etc"}}', EOF], 1000, "model: not supported"),
    ],
)
def test_errors_and_warnings_come_as_the_reason_of_the_close(service, messages, code, named):
    with service.socket("/") as socket:
        for message in messages:
            socket.send(message)
        with pytest.raises(ConnectionClosed) as closed:
            [socket.recv(60) for _ in messages]
    assert closed.value.rcvd.code == code
    assert named in closed.value.rcvd.reason
