import io
import json
from urllib.parse import quote

import av
import pytest

from running import spoken
from support import CLIPS, TEXTS, WRITTEN, clip, conversation, encode

KITCHEN = (CLIPS / "kitchen.flac").read_bytes()


def test_a_file_is_taken_as_the_body_or_from_a_form(service):
    m4a = encode(conversation(), "mp4", "aac", 44_100)
    for reply in (
        service.upload(m4a),
        service.http.post("/v1/transcribe", files={"file": ("a.wav", m4a)}),
    ):
        body = reply.json()
        assert body.keys() == {"text", "duration", "segments"}
        assert spoken(body["segments"]) == list(TEXTS.values())
        assert body["text"] == " ".join(WRITTEN.values())
        assert body["duration"] == pytest.approx(len(conversation()) / 16_000, abs=0.1)


def test_text_and_subtitles(service):
    reply = service.upload(KITCHEN, format="text", alternatives=2)
    assert reply.text == WRITTEN["kitchen"] + "\n"
    assert "alternatives" in reply.headers["earwise-warnings"]
    for name, demuxer in (("srt", "srt"), ("vtt", "webvtt")):
        with av.open(
            io.BytesIO(service.upload(KITCHEN, format=name).content), format=demuxer
        ) as file:
            (cue,) = [packet for packet in file.demux() if packet.size]
            assert bytes(cue).decode() == WRITTEN["kitchen"]
            assert cue.duration * cue.time_base == pytest.approx(2.1, abs=0.4)


def test_progress_is_reported_and_its_segments_can_become_subtitles(service):
    reply = service.upload(KITCHEN, progress="true")
    *steps, done = map(json.loads, reply.text.splitlines())
    seconds = [step["seconds"] for step in steps if step["type"] == "progress"]
    assert 0 < seconds[0] < seconds[-1] == done["duration"]
    given = {"segments": [step for step in steps if step["type"] == "final"], **done}
    subtitles = service.http.post("/v1/subtitles?format=vtt", json=given)
    assert subtitles.text == service.upload(KITCHEN, format="vtt").text


@pytest.mark.parametrize(
    ("request_", "code", "named"),
    [
        ({"content": b""}, "bad_audio", "empty"),
        ({"content": KITCHEN[:20_000]}, "bad_audio", "cut short"),
        ({"content": b"<html>not speech</html>"}, "bad_audio", "not audio"),
        ({"content": KITCHEN, "params": {"encoding": "s16le"}}, "bad_audio", "FLAC header"),
        ({"content": KITCHEN, "params": {"format": "docx"}}, "bad_option", "format"),
        ({"content": KITCHEN, "params": {"adapt": [1, 0]}}, "bad_option", "adapt: given twice"),
        ({"content": KITCHEN, "params": {"phrase": "東京"}}, "bad_option", "no phrase"),
        ({"files": {"audio": KITCHEN}}, "bad_request", "'file'"),
        ({"files": {"file": KITCHEN}, "data": {"adapt": "false"}}, "bad_request", "query string"),
        (
            {"content": b"x", "headers": {"content-type": "multipart/form-data"}},
            "bad_request",
            "boundary",
        ),
    ],
)
def test_a_bad_upload_is_explained_and_leaves_no_profile(service, request_, code, named):
    request_ = {**request_, "params": {"speaker": "refused", **request_.get("params", {})}}
    reply = service.http.post("/v1/transcribe", **request_)
    assert (reply.status_code, reply.json()["error"]["code"]) == (400, code)
    assert named in reply.json()["error"]["message"]
    assert service.http.get("/v1/speakers/refused").status_code == 404


@pytest.mark.parametrize("speaker", ["ada", "team/Zoë <b>", "a:{b}*?%41"])
def test_a_speaker_is_created_shown_and_erased(service, speaker):
    path = f"/v1/speakers/{quote(speaker, safe='')}"
    service.upload(KITCHEN, speaker=speaker)
    assert {"id": speaker} in service.http.get("/v1/speakers").json()["speakers"]
    shown = service.http.get(path).json()
    assert (shown["id"], shown["segments"]) == (speaker, 1)
    assert 1 < shown["speech_seconds"] < 2.2

    assert service.http.delete(path).status_code == 204
    for reply in (service.http.get(path), service.http.delete(path)):
        assert (reply.status_code, reply.json()["error"]["code"]) == (404, "unknown_speaker")


def test_nothing_is_stored_without_a_speaker_or_with_adapt_false(service):
    before = service.http.get("/v1/speakers").json()
    service.stream(clip("kitchen"))
    assert service.http.get("/v1/speakers").json() == before
    service.stream(clip("kitchen"), speaker="guest", adapt="false")
    assert service.http.get("/v1/speakers/guest").json()["speech_seconds"] == 0


def test_every_error_has_one_shape_and_the_routes_are_documented(service):
    assert service.http.get("/nowhere").json()["error"]["code"] == "not_found"
    assert service.http.get("/v1/transcribe").json()["error"]["code"] == "method_not_allowed"
    assert service.http.get("/v1/speakers/" + "x" * 200).json()["error"]["code"] == "bad_option"
    operation = service.http.get("/openapi.json").json()["paths"]["/v1/transcribe"]["post"]
    assert {"speaker", "format"} < {parameter["name"] for parameter in operation["parameters"]}
