"""Word lists, corrections, enrolments and the control of a profile, over the socket and HTTP."""

import json

import pytest

from running import without_ids
from support import CLIPS, TEXTS, WRITTEN, clip, pcm

KITCHEN, MEETING = ((CLIPS / f"{name}.flac").read_bytes() for name in ("kitchen", "meeting"))
RESPELT = WRITTEN["meeting"].replace("project", "Prawjekt")
BY_SOUND = {"text": "Küche", "sounds_like": ["in the kitchen"]}


@pytest.fixture
def name(request):
    return request.node.originalname[:100]


@pytest.fixture
def call(service, name):
    def call(method, path="", status=200, **arguments):
        reply = service.http.request(method, f"/v1/speakers/{name}{path}", **arguments)
        assert reply.status_code == status, reply.text
        return reply.json() if reply.content.startswith(b"{") else reply.content

    yield call
    service.http.delete(f"/v1/speakers/{name}")


def upload(service, data, **options):
    return service.upload(data, **{"passes": 1, **options}).json()


def correct(client, segment_id, text):
    client.socket.send(json.dumps({"type": "correct", "id": segment_id, "text": text}))
    return client.receive()


def say(client, name):
    client.send_audio(pcm(clip(name)))
    client.send("flush")
    client.until("flushed")
    return client.finals[-1]


def test_a_word_list_acts_at_once_for_its_speaker_alone(service, call, name):
    taken = call("PUT", "/words", json={"words": [BY_SOUND, " <b>Ada</b> ", "東京"]})
    assert [entry["text"] for entry in taken["words"]] == ["Küche", "<b>Ada</b>", "東京"]
    assert [entry["text"] for entry in taken.pop("unused")] == ["東京"]
    assert call("GET", "/words") == taken
    assert upload(service, KITCHEN, speaker=name)["text"].endswith("light Küche.")
    assert upload(service, KITCHEN)["text"] == WRITTEN["kitchen"]

    for body in ({"words": [{"text": "a", "sound_like": ["b"]}]}, {"words": ["a"] * 5001}, {}):
        assert call("PUT", "/words", 400, json=body)["error"]["code"] == "bad_request"
    untyped = call("PUT", "/words", 400, data={"words": "a"})
    assert "Content-Type" in untyped["error"]["message"]
    as_json = {"headers": {"content-type": "application/json"}}
    legacy = call("PUT", "/words", content='{"words": ["Zoë"]}'.encode("cp1252"), **as_json)
    assert legacy["words"][0]["text"] == "Zoë"
    as_text = {"headers": {"content-type": "text/plain"}}
    lines = call("PUT", "/words", content="Zoë\tzo ee\r\n\r\nAda".encode("utf-16"), **as_text)
    assert [entry["sounds_like"] for entry in lines["words"]] == [["zo ee"], []]
    halved = call("PUT", "/words", content=rb'{"words": ["\ud800"]}', **as_json)
    assert [entry["text"] for entry in halved["unused"]] == ["?"]
    assert call("PUT", "/words", json=taken)["words"] == taken["words"]
    assert call("PUT", "/words", json={"words": []})["words"] == []


@pytest.mark.parametrize("kind", ["text/csv", "text/plain", "application/vnd.ms-excel"])
def test_a_word_list_can_be_a_table_and_a_faulty_one_changes_nothing(call, kind):
    def put(text, status=200):
        headers = {"content-type": kind}
        return call("PUT", "/words", status, content=text.encode("utf-8-sig"), headers=headers)

    words = [{"text": "Zoë", "sounds_like": ["zo ee"]}, {"text": "Ada", "sounds_like": []}]
    assert put("Term;Sounds like\r\nZoë;zo ee\r\nAda;\r\n")["words"] == words
    assert "line 3" in put("Term;Sounds like\nAda;\n;zo ee", 400)["error"]["message"]
    assert call("GET", "/words")["words"] == words


def test_boosts_and_phrases_belong_to_one_request(service):
    boosted = upload(service, MEETING, boost=["New Prawjekt", "東京", ""])
    assert "New Prawjekt" in boosted["text"]
    assert len(boosted["warnings"]) == 1
    assert "東京" in boosted["warnings"][0]

    (match,) = upload(service, KITCHEN, phrase=["no", TEXTS["kitchen"]])["segments"]
    assert match["phrase"] == TEXTS["kitchen"]
    (miss,) = service.stream(clip("kitchen"), phrase="open the garage door")
    assert (miss["phrase"], miss["text"], miss["words"]) == (None, "", [])
    assert service.upload(KITCHEN, phrase="no", format="srt").text == ""


def test_a_correction_replaces_its_segment_and_adds_its_new_words(service, call, name):
    (segment,) = upload(service, MEETING, speaker=name)["segments"]
    before = call("GET", "/profile")
    wrong = call("POST", "/corrections", 422, json={"id": segment["id"], "text": TEXTS["weather"]})
    assert wrong["error"]["code"] == "text_mismatch"
    unknown = call("POST", "/corrections", 404, json={"id": "other", "text": RESPELT})
    assert unknown["error"]["code"] == "unknown_segment"
    assert call("GET", "/profile") == before

    corrected = call("POST", "/corrections", json={"id": segment["id"], "text": RESPELT})
    assert corrected["learnt"] == call("GET", "/words")["learnt"] == ["Prawjekt"]
    shown = call("GET")
    assert (shown["segments"], shown["speech_seconds"]) == (1, corrected["speech_seconds"])
    assert call("PUT", "/words", json={"words": []})["learnt"] == ["Prawjekt"]
    assert call("PUT", "/words", json={"words": [], "learnt": []})["learnt"] == []


@pytest.mark.parametrize("named", [True, False])
def test_a_correction_on_the_socket_acts_on_the_next_sentence(service, call, name, named):
    respelt = TEXTS["weather"].replace("tomorrow morning", "Tomorromorning")
    with service.connect(passes=1, **({"speaker": name} if named else {})) as client:
        first = say(client, "weather")
        assert correct(client, first["id"], TEXTS["kitchen"])["code"] == "text_mismatch"
        reply = correct(client, first["id"], respelt)
        assert (reply["type"], reply["id"]) == ("corrected", first["id"])
        assert say(client, "weather")["text"].endswith("Tomorromorning.")
        client.end()
    assert call("GET", status=200 if named else 404).get("segments") == (2 if named else None)


def test_an_enrolment_is_learnt_once_and_only_if_its_text_fits(call):
    def enrol(text, status=200, file=MEETING):
        return call("POST", "/enrolments", status, files={"file": file}, data={"text": text})

    assert "says something else" in enrol(TEXTS["kitchen"], 422)["error"]["message"]
    assert enrol(RESPELT, 400, b"not audio")["error"]["code"] == "bad_audio"
    assert "text" in call("POST", "/enrolments", 400, files={"file": MEETING})["error"]["message"]
    assert enrol(RESPELT)["learnt"] == ["Prawjekt"]
    assert enrol(WRITTEN["meeting"])["learnt"] == []
    shown = call("GET")
    assert (shown["segments"], shown["words"]) == (1, 0)


def test_the_same_upload_is_learnt_once(service, call, name):
    assert "warnings" not in upload(service, KITCHEN, speaker=name)
    once = call("GET", "/profile")
    again = upload(service, KITCHEN, speaker=name)
    assert again["warnings"] == ["adapt: nothing is learnt, as this recording was learnt before"]
    assert (again["text"], call("GET", "/profile")) == (WRITTEN["kitchen"], once)


def test_noise_is_not_learnt(service, call, name, speech):
    for path in sorted((speech / "noise-dev").iterdir())[::40]:
        upload(service, path.read_bytes(), speaker=name)
    assert call("GET")["segments"] == 0


def test_a_frozen_profile_learns_nothing_even_from_an_open_stream(service, call, name):
    with service.connect(speaker=name, passes=1) as client:
        assert call("PATCH", json={"frozen": True})["frozen"] is True
        final = say(client, "kitchen")
        assert correct(client, final["id"], final["text"])["code"] == "frozen"
        client.end()
    assert "frozen" in upload(service, KITCHEN, speaker=name)["warnings"][0]
    call("POST", "/enrolments", 409, files={"file": MEETING}, data={"text": RESPELT})
    assert call("PATCH", json={"frozen": False})["segments"] == 0
    upload(service, KITCHEN, speaker=name)
    assert call("GET")["segments"] == 1


def test_rolling_back_resetting_and_importing_each_restore_the_results(service, call, name):
    def probe():
        """With both passes, whose confidences move with every segment that is learnt."""
        recognised = upload(service, KITCHEN, speaker=name, adapt="false", passes=2)
        return without_ids(recognised["segments"])

    call("PUT", "/words", json={"words": ["Kubernetes"]})
    cold = probe()
    upload(service, KITCHEN, speaker=name)
    after_one, exported = probe(), call("GET", "/profile")
    (last,) = upload(service, MEETING, speaker=name)["segments"]
    assert cold != after_one != probe()

    assert "last 2" in call("POST", "/reset", 400, json={"segments": 3})["error"]["message"]
    call("POST", "/reset", 400, params={"segment": 1})
    call("POST", "/reset", 400, params={"segments": 1}, json={"segments": 2})
    assert call("POST", "/reset", json={"segments": 1})["segments"] == 1
    assert probe() == after_one

    shown = call("POST", "/reset")
    assert (shown["segments"], shown["words"], probe()) == (0, 1, cold)
    call("POST", "/corrections", 404, json={"id": last["id"], "text": RESPELT})

    assert call("PUT", "/profile", 400, content=exported[:-1])["error"]["code"] == "bad_import"
    call("DELETE", status=204)
    shown = call("PUT", "/profile", content=exported)
    assert (shown["segments"], shown["words"], probe()) == (1, 1, after_one)


def test_a_correction_leaves_nothing_of_the_wrong_text_and_a_reset_nothing_of_either(
    service, call, name
):
    (segment,) = upload(service, MEETING, speaker=name)["segments"]
    assert b"project" in call("GET", "/profile")
    call("POST", "/corrections", json={"id": segment["id"], "text": RESPELT})
    assert RESPELT.encode() in call("GET", "/profile")
    assert b"project" not in call("GET", "/profile")
    call("POST", "/reset")
    assert RESPELT.encode() not in call("GET", "/profile")


def test_an_id_that_ends_like_a_route_is_still_an_id(service, call, name):
    call("PUT", "%2Fwords/words", json={"words": ["Ada"]})
    assert call("GET", "%2Fwords")["id"] == f"{name}/words"
    call("GET", "/words", 404)
    call("DELETE", "%2Fwords", 204)
