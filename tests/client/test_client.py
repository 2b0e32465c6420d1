import re

import pytest

import earwise
import earwise_client
from earwise_client import Client, ServiceError
from support import CLIPS, ROOT, TEXTS, WRITTEN, clip, free_port

RESPELT = WRITTEN["meeting"].replace("project", "Prawjekt")


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


def test_a_speaker_is_adapted_moved_and_erased(client):
    name, entry = "client/Zoë", earwise.Entry("Zoë", ("zo ee",))
    assert list(client.set_words(name, [entry, "東京"])) == ["東京"]
    assert client.words(name) == [entry, earwise.Entry("東京")]  # for other languages
    (segment,) = client.transcribe(CLIPS / "meeting.flac", name, passes=1).segments
    assert segment.words[0].word == "We"
    assert client.correct(name, segment.id, RESPELT) == ["Prawjekt"]
    assert client.enrol(name, (CLIPS / "kitchen.flac").read_bytes(), TEXTS["kitchen"]) == []
    client.reset(name, segments=1)
    client.freeze(name)

    profile = earwise.Profile.from_bytes(client.export_profile(name))
    assert profile.frozen
    assert [word.text for word in profile.words] == ["Zoë", "東京", "Prawjekt"]
    client.import_profile("client-copy", profile.to_bytes())
    client.delete(name)
    assert name not in client.speakers()
    assert client.speaker("client-copy").segments == 1


def test_a_stream_outlives_a_refused_correction(client):
    with client.stream(passes=1, digits=False, boost=["東京", "Zoë"]) as stream:
        assert "東京" in stream.warnings[0]
        stream.feed(clip("kitchen"))
        (first,) = stream.flush()
        with pytest.raises(ServiceError) as refusal:
            stream.correct(first.id, TEXTS["weather"])
        assert refusal.value.code == "text_mismatch"
        stream.feed(clip("weather"))
        assert [first.text, stream.end()[0].text] == [WRITTEN["kitchen"], WRITTEN["weather"]]


def test_errors_carry_their_codes(client):
    gone = Client(f"http://127.0.0.1:{free_port()}")
    for call, code in [
        (lambda: client.transcribe(b"no audio"), "bad_audio"),
        (lambda: client.transcribe("gone.wav"), "bad_audio"),
        (lambda: client.stream(passes=3), "bad_option"),
        (lambda: client.speaker("nobody at all"), "unknown_speaker"),
        (lambda: client.delete(".."), "bad_option"),
        (gone.speakers, "unreachable"),
        (gone.stream, "unreachable"),
    ]:
        with pytest.raises(earwise.EarwiseError) as failure:
            call()
        assert failure.value.code == code


def test_the_client_exports_the_classes_of_the_library():
    for name in set(earwise.__all__) - {"Profile", "Recogniser", "Stream"}:
        assert getattr(earwise_client, name) is getattr(earwise, name)


@pytest.mark.parametrize("package", [earwise, earwise_client])
def test_the_manual_lists_exactly_the_public_names(package):
    section = (ROOT / "docs" / "python.md").read_text().split("## Public names")[1]
    (row,) = re.findall(rf"^\| `{package.__name__}` \|(.*)", section, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(package.__all__)
