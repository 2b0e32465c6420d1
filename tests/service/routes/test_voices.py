"""Several voices and channels, through a real service and on each of its protocols."""

import base64
import json
from urllib.parse import quote

import numpy as np
import openai
import pytest
from deepgram import DeepgramClient, DeepgramClientEnvironment
from deepgram.listen.v1.types import ListenV1Results
from deepgram.types import ListenV1Response
from openai.types import audio

from earwise_client import Client, ServiceError
from running import running
from support import pcm, pieces, silence, wait_until
from voices import wav

BOB = "Bob <b>&"


@pytest.fixture(scope="module")
def client(service, people):
    with Client(service.url) as client:
        for name, who in (("Ada", "ada"), (BOB, "bob")):
            samples, text = people.enrolment(who)
            client.enrol(name, wav(samples), text)
        yield client


def learnt(service, name):
    return service.http.get(f"/v1/speakers/{quote(name, safe='')}/words").json()["learnt"]


def speakers(segments):
    return [segment["speaker"] for segment in segments]


def test_a_stream_names_each_voice_and_corrects_the_right_profile(service, client, people):
    before = {name: client.speaker(name).segments for name in ("Ada", BOB)}
    with client.stream(identify=["Ada", BOB]) as stream:
        stream.feed(people.talk("bob", "eve", "ada").samples)
        bob, eve, ada = stream.flush()
        stream.correct(bob.id, people.says("bob").text.replace("quilter", "Kwilter"))
        stream.end()
    assert [bob.speaker, eve.speaker, ada.speaker] == [BOB, "A", "Ada"]
    assert [client.speaker(name).segments - count for name, count in before.items()] == [1, 1]
    assert ["Kwilter" in learnt(service, name) for name in before] == [False, True]
    assert client.correct("Ada", ada.id, people.says("ada").text) == []
    with pytest.raises(ServiceError, match="no such segment"):
        client.correct("Ada", eve.id, people.says("eve").text)


def test_the_voiceprint_is_exported_rolled_back_reset_and_erased(service, client, people):
    def found():
        file = wav(people.says("ada").samples)
        transcript = client.transcribe(file, identify=["copy"], adapt=False, passes=1)
        return transcript.segments[0].speaker

    for forget in ({"segments": client.speaker("Ada").undoable}, {}):
        client.import_profile("copy", client.export_profile("Ada"))
        assert (found(), service.profile("copy")["voiceprint_seconds"] > 5) == ("copy", True)
        client.reset("copy", **forget)
        assert (found(), service.profile("copy")["voiceprint_seconds"]) == ("A", 0)
    client.delete("copy")
    with pytest.raises(ServiceError, match="there is no speaker 'copy'"):
        client.stream("never made", identify=["copy"])
    assert not {"copy", "never made"} & set(client.speakers())


def test_names_are_text_in_transcripts_and_subtitles(service, client, people):
    options = {"identify": BOB, "adapt": False, "passes": 1}
    file = wav(people.talk("bob", "eve").samples)
    first, second = service.upload(file, format="text", **options).text.splitlines()
    assert (first[:10], second[:3]) == (f"{BOB}: ", "A: ")
    reply = service.upload(file, **options).json()
    cues = service.http.post("/v1/subtitles?format=vtt", json=reply).text
    assert "\n<v Bob &lt;b&gt;&amp;>" in cues
    assert "\n<v A>" in cues


def test_channels_are_whole_live_and_in_order_in_an_upload(service, people):
    with service.connect(channels=2, multichannel=True, passes=1) as live:
        live.send_audio(pcm(people.call()), 3001)
        finals = {final["channel"]: final["text"] for final in live.end()}
    assert {m["channel"] for m in live.received if m["type"] == "partial"} == {0, 1}
    reply = service.upload(wav(people.call()), multichannel=True, passes=1, progress=True)
    lines = list(map(json.loads, reply.text.splitlines()))
    assert [(m["channel"], m["text"]) for m in lines if m["type"] == "final"] == [
        (channel, finals[channel]) for channel in (1, 0)
    ]
    seconds = [message["seconds"] for message in lines if message["type"] == "progress"]
    assert (sorted(seconds), seconds[-1]) == (seconds, lines[-1]["duration"])


def test_labels_hold_across_an_uploads_parts(service, people):
    parts = [people.talk("ada", "bob").samples, silence(280), people.talk("eve", "bob").samples]
    segments = service.upload(wav(np.concatenate(parts)), diarize=True, passes=1).json()["segments"]
    assert speakers(segments) == ["A", "B", "C", "B"]
    assert [segment["id"].count("-") for segment in segments] == [1, 1, 2, 2]


def test_tenants_match_only_their_own_and_labels_outlive_an_engine(people, redis_url, tmp_path):
    (keys := tmp_path / "keys").write_text("red red-key\nblue blue-key\n")
    with (
        running("--model", "classic", "--store", redis_url, "--keys-file", keys) as service,
        Client(service.url, "red-key") as red,
        Client(service.url, "blue-key") as blue,
    ):
        red.transcribe(wav(people.enrolment("ada").samples), "ada")
        with pytest.raises(ServiceError, match="there is no speaker"):
            blue.stream(identify=["ada"])
        blue.transcribe(wav(people.enrolment("bob").samples), "ada")
        (segment,) = blue.transcribe(wav(people.says("ada").samples), identify=["ada"]).segments
        assert segment.speaker == "A"

        with red.stream(identify=["ada"]) as stream:
            stream.feed(people.talk("eve", "bob").samples)
            assert [segment.speaker for segment in stream.flush()] == ["A", "B"]
            (engine,) = service.engines()
            engine.kill()
            wait_until(lambda: engine not in service.engines())
            stream.feed(np.concatenate([people.says(n, 1).samples for n in ("bob", "ada", "eve")]))
            assert [segment.speaker for segment in stream.end()] == ["B", "ada", "A"]


def data_url(data):
    return f"data:audio/wav;base64,{base64.b64encode(data).decode()}"


@pytest.fixture
def diarized(service, people):
    file = wav(people.talk("eve", "ada", "bob").samples)
    fields = {"response_format": "diarized_json", "chunking_strategy": "auto"}
    with openai.OpenAI(base_url=f"{service.url}/v1", api_key="any", max_retries=0) as sdk:
        create = sdk.audio.transcriptions.with_raw_response.create
        own = {"extra_body": {"passes": 1, "adapt": False}}
        yield lambda **more: create(model="any", file=file, **fields, **own, **more)


def test_openai_knows_speakers_by_reference_and_stores_nothing(diarized, client, people):
    before = client.speakers()
    references = [data_url(wav(people.says(name, 2).samples)) for name in ("bob", "eve")]
    reply = diarized(known_speaker_names=["agent", "caller"], known_speaker_references=references)
    segments = audio.TranscriptionDiarized.model_validate_json(reply.text).segments
    assert [segment.speaker for segment in segments] == ["caller", "A", "agent"]
    assert (client.speakers(), reply.headers.get("earwise-warnings")) == (before, None)


@pytest.mark.usefixtures("client")
def test_openai_takes_a_bare_name_for_a_profile_and_streams_its_segments(diarized):
    reply = diarized(known_speaker_names=["Ada", "nobody"], stream=True)
    *events, _ = reply.parse()
    assert [event.speaker for event in events[1::2]] == ["A", "Ada", "B"]
    assert [event.segment_id for event in events[::2]] == [event.id for event in events[1::2]]
    assert "'nobody' is unused" in reply.headers["earwise-warnings"]


@pytest.mark.parametrize(
    ("references", "cause"),
    [
        (["recording.wav"], "not a data URL"),
        (["data:audio/wav;base64,A"], "base64 is damaged"),
        ([data_url(b"no audio")], "not audio"),
        ([data_url(wav(silence(2)))], "too little speech"),
        (["one", "two"], "one for each"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_openai_explains_a_faulty_reference(diarized, references, cause):
    with pytest.raises(openai.BadRequestError, match=cause) as refusal:
        diarized(known_speaker_names=["agent"], known_speaker_references=references)
    assert refusal.value.param == "known_speaker_references"


@pytest.fixture
def listen(service):
    http, ws = service.url, service.url.replace("http", "ws")
    environment = DeepgramClientEnvironment(base=http, production=ws, agent=ws, agent_rest=http)
    return DeepgramClient(api_key="any", environment=environment).listen.v1


def test_deepgram_numbers_the_voices_and_parts_the_channels_of_a_file(listen, people):
    file = wav(people.talk("ada", "bob", "ada").samples)
    results = listen.media.transcribe_file(
        request=file, diarize_model="latest", utterances=True
    ).results
    assert [utterance.speaker for utterance in results.utterances] == [0, 1, 0]
    assert {word.speaker for word in results.channels[0].alternatives[0].words} == {0, 1}

    reply = listen.media.transcribe_file(request=wav(people.call()), multichannel=True)
    reply = ListenV1Response.model_validate(reply.dict())
    bob, ada = (channel.alternatives[0].transcript for channel in reply.results.channels)
    assert (reply.metadata.channels, "quilter" in bob, "quilter" in ada) == (2, True, False)


def test_deepgram_answers_finalize_for_each_channel_and_voice(listen, people):
    bob = people.says("bob").samples
    talk = people.talk("ada", "eve").samples
    sides = np.column_stack([talk, np.pad(bob, (0, len(talk) - len(bob)))])[: 24 * 16_000]
    options = {"encoding": "linear16", "sample_rate": 16_000, "channels": 2, "endpointing": 20_000}
    with listen.connect(model="any", multichannel="true", diarize="true", **options) as socket:
        socket.send_media(pcm(sides))
        socket.send_finalize()
        socket.send_close_stream()
        *results, metadata = socket
    answers = [ListenV1Results.model_validate(r.dict()) for r in results if r.from_finalize]
    assert ([answer.channel_index for answer in answers], metadata.channels) == (
        [[0, 2], [1, 2]],
        2,
    )
    voices = [{word.speaker for word in a.channel.alternatives[0].words} for a in answers]
    assert voices == [{0, 1}, {2}]


def vosk_finals(service, samples, path, **config):
    with service.socket(path) as socket:
        socket.send(json.dumps({"config": {"sample_rate": 16_000, **config}}))
        replies = []
        for frame in [*pieces(pcm(samples), 8000), '{"eof" : 1}']:
            socket.send(frame)
            replies.append(json.loads(socket.recv(60)))
    return [reply for reply in replies if reply.get("text")]


def test_vosk_gives_a_vector_for_each_final_on_request(service, people):
    talk = people.talk("ada", "eve", "ada", pause=2).samples
    finals = vosk_finals(service, talk, "/?passes=1", spk=True)
    ada, eve, again = (np.array(final["spk"]) for final in finals)
    assert (len(ada), np.mean(ada**2)) == (128, pytest.approx(1, abs=1e-3))
    assert ada @ again > ada @ eve + 0.2 * 128
    assert all(200 < final["spk_frames"] < 700 for final in finals)


def test_vosk_gives_each_voice_a_reply_of_its_own(service, people):
    talk = np.concatenate([people.talk("ada", "bob").samples, silence(3)])
    finals = vosk_finals(service, talk, "/?passes=1&diarize=true")
    assert (speakers(finals), "spk" in finals[0]) == (["A", "B"], False)
