"""Turns, settings and errors of OpenAI's Realtime API."""

import base64
import json
from itertools import groupby

import numpy as np
import openai
import pytest
from websockets import InvalidStatus

from earwise.audio.containers import read_file
from realtime import connected, kind_of, segments_learnt
from support import TEXTS, WRITTEN, clip, encode, silence

ITEM = ["committed", "added", "delta", "completed", "done"]
TURN = ["speech_started", "speech_stopped", *ITEM]


def paused(*names):
    return np.concatenate([part for name in names for part in (clip(name), silence(2))])


def test_the_server_ends_each_turn_and_the_speaker_is_learnt(service):
    with connected(service, "/s/realtime", intent="transcription") as session:
        session.append(paused("kitchen", "weather"))
        session.until("done")
        session.until("done")
        assert session.kinds() == ["created", *TURN, *TURN]
        assert session.commit().transcript == ""  # the server has taken the speech
    first, second, empty = session.all("committed")
    assert [c.previous_item_id for c in (first, second, empty)] == [
        None,
        first.item_id,
        second.item_id,
    ]
    ids = [getattr(event, "item_id", None) or event.item.id for event in session.events[1:]]
    assert [id_ for id_, _ in groupby(ids)] == [first.item_id, second.item_id, empty.item_id]
    assert [event.delta for event in session.all("delta")] == [
        WRITTEN["kitchen"],
        WRITTEN["weather"],
    ]
    assert session.all("done")[1].item.content[0].transcript == WRITTEN["weather"]
    weather_ms = len(paused("kitchen")) / 16
    assert session.all("speech_stopped")[0].audio_end_ms < weather_ms
    assert session.all("speech_started")[1].audio_start_ms == pytest.approx(weather_ms, abs=800)
    assert segments_learnt(service, "realtime") == 2


def test_a_committed_turn_joins_its_finals_and_cleared_audio_leaves_no_trace(service):
    with connected(service, speaker="realtime-manual") as session:
        session.update(turn_detection=None)
        session.append(np.concatenate([paused("meeting"), clip("meeting")[:24_000]]))
        session.clear()
        assert session.kinds() == ["created", "updated", "cleared"]
        session.append(np.concatenate([paused("kitchen"), clip("weather")]))
        completed = session.commit()
    assert session.kinds()[3:] == ["committed", "added", "delta", "delta", "completed"]
    assert completed.transcript == f"{WRITTEN['kitchen']} {WRITTEN['weather']}"
    assert "".join(event.delta for event in session.all("delta")) == completed.transcript
    assert [language.code for language in completed.languages] == ["en"]
    assert segments_learnt(service, "realtime-manual") == 2


def test_a_live_model_has_deltas_before_the_commit_and_a_clear_fails_their_item(service):
    with connected(service, speaker="realtime-live") as session:
        updated = session.update(transcription={"model": "gpt-live-transcribe"})
        assert updated.session.audio.input.turn_detection is None
        session.append(paused("kitchen"))
        delta = session.receive()
        session.clear()
    (failed,) = session.all("failed")
    assert (delta.delta, delta.item_id) == (WRITTEN["kitchen"], failed.item_id)
    assert failed.error.code == "input_audio_buffer_cleared"
    assert segments_learnt(service, "realtime-live") == 0


def test_an_update_in_the_middle_of_a_word_applies_to_its_whole_segment_and_no_other(service):
    before, after = np.split(clip("meeting"), [len(clip("meeting")) * 4 // 5])
    with connected(service) as session:
        session.append(np.concatenate([paused("kitchen"), before]))
        session.update(transcription={"keywords": ["New Project"]})
        session.append(np.concatenate([after, silence(2)]))
        stopped, completed = session.until("speech_stopped"), session.until("completed")
    assert [kind for kind in session.kinds() if kind != "updated"] == ["created", *TURN, *TURN[:-1]]
    assert completed.transcript == WRITTEN["meeting"].replace("new project", "New Project")
    spoken_ms = (len(paused("kitchen")) + len(clip("meeting"))) / 16
    assert stopped.audio_end_ms == pytest.approx(spoken_ms + 500, abs=500)


def test_a_lone_word_is_a_turn_in_every_format(service, inputs):
    word = read_file(inputs / "off.flac")
    with connected(service) as session:
        for media_type, codec in [("audio/pcmu", "mulaw"), ("audio/pcma", "alaw")]:
            session.update(format={"type": media_type})
            session.append(word, codec, 8000)
            session.commit()
        session.update(format={"type": "audio/pcm", "rate": 24_000})
        session.append(np.concatenate([word, silence(2)]))
        session.until("completed")
    assert [event.transcript.lower().strip(".!") for event in session.all("completed")] == [
        "off"
    ] * 3


def test_speech_that_outlasts_a_segment_is_one_turn(service, people):
    talk = people.talk(*["ada"] * 8)
    assert len(talk.samples) > 27 * 16_000
    with connected(service, passes=1, endpoint_ms=1500, adapt="false") as session:
        session.append(np.concatenate([talk.samples, silence(3)]))
        completed = session.until("completed")
    assert session.kinds() == ["created", "speech_started", "delta", *TURN[1:-1]]
    assert "".join(event.delta for event in session.all("delta")) == completed.transcript


def test_a_turn_ends_though_its_last_segment_was_cut_for_its_length(service):
    with connected(service, passes=1, endpoint_ms=20_000) as session:
        session.append(np.concatenate([paused("kitchen", "weather"), silence(45)]))
        assert "tomorrow morning" in session.until("completed").transcript
    assert session.kinds().index("delta") < session.kinds().index("speech_stopped")


def test_voices_are_told_apart_in_segment_events(service, people):
    with connected(service, diarize="true", passes=1) as session:
        session.update(turn_detection=None)
        session.append(people.talk("ada", "bob", pause=0.3).samples)
        completed = session.commit()
    assert [event.speaker for event in session.all("segment")] == ["A", "B"]
    assert " ".join(event.text for event in session.all("segment")) == completed.transcript


def test_an_update_keeps_what_it_leaves_out_and_names_what_cannot_act(service):
    with connected(service, multichannel="true", passes=1) as session:
        session.update(transcription={"model": "any", "language": "en"})
        updated = session.update(
            transcription={"languages": ["en"], "prompt": "Hello.", "delay": "low"},
            noise_reduction={"type": "far_field"},
            turn_detection={"type": "semantic_vad", "threshold": 0.9, "silence_duration_ms": 200},
        )
    assert [warning.partition(":")[0] for warning in session.created.warnings] == ["multichannel"]
    assert {warning.partition(":")[0] for warning in updated.warnings} == {
        *("multichannel", "prompt", "delay", "noise_reduction"),
        *("semantic_vad", "threshold", "silence_duration_ms"),
    }
    shown = updated.session.audio.input
    assert shown.transcription.to_dict() == {
        "model": "any",
        "languages": ["en"],
        "prompt": "Hello.",
    }
    assert (shown.turn_detection.silence_duration_ms, shown.format.rate) == (500, 24_000)


def test_sound_in_the_wrong_format_gives_a_warning(service):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 24_000).astype(np.float32)
    with connected(service) as session:
        session.append(noise)
        completed = session.commit()
    assert (completed.transcript, completed.warnings[0][:7]) == ("", "format:")


def test_a_bad_event_is_named_and_the_session_goes_on(service):
    def update(**settings):
        return {"type": "session.update", "session": {"audio": {"input": settings}}}

    def append(**fields):
        return {"type": "input_audio_buffer.append", **fields}

    wav = base64.b64encode(encode(silence(0.1), "wav", "pcm_s16le")).decode()
    faults = {
        "header": append(audio=wav),
        "base64": append(audio="née"),
        "audio: it is missing": append(),
        "nothing was appended": {"type": "input_audio_buffer.commit"},
        "only transcribes": {"type": "response.create"},
        "session: it is missing": {"type": "session.update"},
        "audio/pcmu": update(format={"type": "audio/opus"}),
        "always 8000": update(format={"type": "audio/pcma", "rate": 24_000}),
        "klingon": update(format={"type": "audio/pcma"}, transcription={"language": "klingon"}),
    }
    with connected(service) as session:
        for cause, event in faults.items():
            session.connection.send_raw(json.dumps(event | {"event_id": cause}))
            error = session.receive().error
            assert cause in error.message
            assert (error.event_id, error.type) == (cause, "invalid_request_error")
        for frame in ("nonsense", b"\0\0"):
            session.connection.send_raw(frame)
            assert "JSON" in session.receive().error.message
        session.append(clip("kitchen"))
        assert session.commit().transcript == WRITTEN["kitchen"]


def test_a_bad_query_is_refused_before_the_upgrade_in_openais_shape(service):
    with pytest.raises(InvalidStatus) as denial, connected(service, passes=3):
        pass
    assert denial.value.response.status_code == 400
    assert json.loads(denial.value.response.body)["error"]["message"].startswith("passes")


def test_the_beta_client_is_answered_in_its_own_layout(service):
    audio = base64.b64encode(encode(clip("kitchen"), "mulaw", "pcm_mulaw", 8000)).decode()
    settings = {
        "input_audio_format": "g711_ulaw",
        "input_audio_transcription": {"model": "whisper-1", "language": "en"},
        "turn_detection": None,
    }
    client = openai.OpenAI(websocket_base_url=f"ws://127.0.0.1:{service.port}/v1", api_key="any")
    with client, client.beta.realtime.connect(model="any") as connection:
        connection.transcription_session.update(session=settings)
        connection.input_audio_buffer.append(audio=audio)
        connection.input_audio_buffer.commit()
        created, updated, *events = (connection.recv() for _ in range(6))
    assert created.session.input_audio_format == "pcm16"
    assert updated.type == "transcription_session.updated"
    assert updated.session.to_dict().items() >= settings.items()
    assert list(map(kind_of, events)) == ["committed", "created", "delta", "completed"]
    assert TEXTS["kitchen"] in events[-1].transcript.lower()
