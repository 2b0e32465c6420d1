import asyncio

import numpy as np
import pytest
import soxr

import earwise
from support import CLIPS, ROOT, TEXTS, WRITTEN, clip, encode, mux, pcm, scratched

RESPELT = WRITTEN["meeting"].replace("project", "Prawjekt")


@pytest.fixture(scope="module")
def recogniser():
    return earwise.Recogniser()


def test_a_profile_learns_each_file_once_and_is_the_same_after_saving(recogniser, tmp_path):
    def probe(profile):
        transcript = recogniser.transcribe(CLIPS / "weather.flac", profile, adapt=False, passes=1)
        return transcript.segments[0].words

    profile = earwise.Profile()
    cold = probe(profile)
    (segment,) = recogniser.transcribe(str(CLIPS / "meeting.flac"), profile, passes=1).segments
    again = recogniser.transcribe((CLIPS / "meeting.flac").read_bytes(), profile, passes=1)
    assert "learnt before" in again.warnings[0]
    assert recogniser.correct(profile, segment.id, RESPELT) == ["Prawjekt"]
    assert list(recogniser.set_words(profile, ["Kubernetes", "東京"])) == ["東京"]
    profile.save(tmp_path / "ada")
    loaded = earwise.Profile.load(tmp_path / "ada")
    assert [entry.text for entry in loaded.words] == ["Kubernetes", "東京", "Prawjekt"]
    assert cold != probe(profile) == probe(loaded)
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600]


def test_an_export_keeps_its_other_models_and_a_frozen_one_learns_nothing(recogniser):
    profile = earwise.Profile.load(ROOT / "tests" / "stored" / "export-format-1")
    with pytest.raises(earwise.EarwiseError, match="frozen"):
        recogniser.enrol(profile, CLIPS / "kitchen.flac", TEXTS["kitchen"])
    with pytest.raises(earwise.EarwiseError, match="no such segment"):
        recogniser.correct(profile, "unknown", TEXTS["kitchen"])
    assert profile.speech_seconds == 3.5
    profile.frozen = False
    recogniser.enrol(profile, CLIPS / "kitchen.flac", TEXTS["kitchen"])
    assert 4.5 < earwise.Profile.from_bytes(profile.to_bytes()).speech_seconds < 6


def test_a_stream_takes_bytes_or_arrays_at_any_rate(recogniser):
    stereo = np.column_stack([soxr.resample(clip("kitchen"), 16_000, 44_100)] * 2)
    with recogniser.stream(sample_rate=44_100, channels=2, passes=1) as stream:
        for audio in (stereo, pcm(stereo), np.frombuffer(pcm(stereo), np.int16)):
            assert isinstance(stream.feed(audio)[0], earwise.Partial)
            (segment,) = stream.flush()
            assert segment.text == WRITTEN["kitchen"]
        assert stream.correct(segment.id, TEXTS["kitchen"]) == []
        assert stream.end() == []
        with pytest.raises(earwise.EarwiseError, match="ended"):
            stream.feed(b"")


def test_the_library_works_inside_a_running_event_loop(recogniser):
    async def as_in_a_notebook():
        return recogniser.transcribe(CLIPS / "meeting.flac", boost=["New Prawjekt"], passes=1)

    assert "New Prawjekt" in asyncio.run(as_in_a_notebook()).text


def test_a_track_can_be_chosen_and_damage_is_reported(recogniser):
    data = mux("mp4", ("aac", {0: clip("kitchen")}), ("aac", {2: clip("weather")}), default=0)
    transcript = recogniser.transcribe(data, track=1, passes=1)
    assert (transcript.text, transcript.warnings) == (WRITTEN["weather"], [])
    assert transcript.segments[0].start == pytest.approx(2, abs=0.2)
    damaged = scratched(encode(clip("kitchen"), "mp3", "mp3"), 300)
    assert "damaged" in recogniser.transcribe(damaged, passes=1).warnings[0]
    with recogniser.stream(encoding="auto", passes=1) as stream:
        stream.feed(damaged)
        stream.end()
        assert "damaged" in stream.warnings[0]
    with pytest.warns(UserWarning, match="damaged"):
        recogniser.enrol(earwise.Profile(), damaged, TEXTS["kitchen"])


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda r: r.transcribe("gone.wav"), "gone.wav: No such file"),
        (lambda r: r.transcribe(CLIPS / "kitchen.flac", track=1), "kitchen.flac: track: "),
        (lambda r: r.stream(dialect="de"), "dialect: unknown"),
        (lambda r: r.stream(language="xx"), "language: 'xx' is not supported"),
        (lambda r: r.stream(speaker="ada"), "Profile"),
        (lambda r: r.stream(boost="one string"), "boost"),
        (lambda r: r.stream().feed(np.full(9, 20_000.0)), "between -1 and 1"),
        (lambda r: r.stream().feed(np.zeros(9, np.int64)), "int64"),
        (lambda r: r.correct(earwise.Profile(), "1", "a"), "no such segment"),
        (lambda r: earwise.Profile.from_bytes(b"junk"), "damaged"),
        (lambda r: earwise.Transcript(0, []).render("docx"), "srt"),
    ],
)
def test_bad_input_is_named(recogniser, call, named):
    with pytest.raises(earwise.EarwiseError, match=named):
        call(recogniser)
