"""`diarize`, `identify` and `multichannel`, on real speakers."""

import numpy as np
import pytest

from earwise import EarwiseError, Profile, Recogniser, Segment
from earwise.audio.containers import read_file
from earwise.evaluation.scoring import count_errors
from earwise.learning.learner import Learner
from support import clip, encode, pcm, pieces, silence
from voices import wav


@pytest.fixture(scope="module")
def recogniser():
    return Recogniser()


@pytest.fixture(scope="module")
def exports(recogniser, people):
    profiles = {name: Profile() for name in ("ada", "bob")}
    for name, profile in profiles.items():
        samples, text = people.enrolment(name)
        recogniser.enrol(profile, wav(samples), text)
    return {name: profile.to_bytes() for name, profile in profiles.items()}


@pytest.fixture
def profiles(exports):
    return {name: Profile.from_bytes(data) for name, data in exports.items()}


def live(recogniser, samples, *profile, **options):
    with recogniser.stream(*profile, **options) as stream:
        results = [r for piece in pieces(samples, 3333) for r in stream.feed(piece)] + stream.end()
    return [result for result in results if isinstance(result, Segment)]


def uploaded(recogniser, samples, *profile, **options):
    return recogniser.transcribe(wav(samples), *profile, **options).segments


def speakers(segments):
    return [segment.speaker for segment in segments]


def says(segment, sentence):
    return count_errors(sentence.text, segment.text).percent <= 25


@pytest.mark.parametrize("route", [live, uploaded])
def test_segments_are_cut_where_the_voice_changes_with_no_pause(recogniser, people, route):
    segments = route(recogniser, people.talk("ada", "bob", "eve", "ada").samples, diarize=True)
    assert speakers(segments) == ["A", "B", "C", "A"]
    said = [people.says("ada"), people.says("bob"), people.says("eve"), people.says("ada", 1)]
    assert all(map(says, segments, said))
    ends = np.cumsum([len(sentence.samples) for sentence in said]) / 16_000
    # A change with no pause may be placed a few short words off.
    assert [segment.end for segment in segments] == pytest.approx(ends.tolist(), abs=0.6)
    assert len({segment.id for segment in segments}) == 4


@pytest.mark.parametrize("route", [live, uploaded])
def test_one_voice_gets_the_same_finals_as_without(recogniser, people, route):
    samples = people.talk("ada", "ada", pause=1.5).samples
    plain, diarised = (route(recogniser, samples, diarize=on) for on in (False, True))
    assert [s.words for s in diarised] == [s.words for s in plain]
    assert (speakers(plain), speakers(diarised)) == ([None] * 2, ["A"] * 2)


@pytest.mark.parametrize("route", [live, uploaded])
def test_a_lone_word_is_kept_and_silence_gives_nothing(recogniser, inputs, route):
    (segment,) = route(recogniser, read_file(inputs / "off.flac"), diarize=True)
    assert (segment.spoken, segment.speaker) == ("off", "A")
    assert route(recogniser, silence(2), diarize=True) == []


def test_max_speakers_bounds_the_voices(recogniser, people):
    samples = people.talk("ada", "bob", "eve").samples
    for route in (live, uploaded):
        found = route(recogniser, samples, diarize=True, max_speakers=2, passes=1)
        assert set(speakers(found)) == {"A", "B"}
    assert "max_speakers: unused" in recogniser.stream(max_speakers=2).warnings[0]


def test_each_voice_adapts_by_itself(people, monkeypatch):
    histories, after = [], Learner.after

    def spy(learner, delta):
        histories.append([entry.id for entry in learner.stats.history])
        return after(learner, delta)

    monkeypatch.setattr(Learner, "after", spy)
    samples = people.talk("ada", "bob", "ada", "bob").samples
    segments = live(Recogniser("classic"), samples, diarize=True)
    assert histories == [[], [], [segments[0].id], [segments[1].id]]


@pytest.mark.parametrize("route", [live, uploaded])
def test_a_known_voice_gets_its_name_and_words_and_teaches_its_profile_alone(
    recogniser, people, profiles, route
):
    recogniser.set_words(profiles["bob"], ["Middle Classes", "QUILTER"])
    samples = people.talk("eve", "bob", "ada").samples
    before = {name: profile.speech_seconds for name, profile in profiles.items()}
    eve, bob, ada = route(recogniser, samples, identify=profiles)
    assert speakers([eve, bob, ada]) == ["A", "bob", "ada"]
    assert "QUILTER" in bob.text
    for segment in (bob, ada):
        gained = profiles[segment.speaker].speech_seconds - before[segment.speaker]
        assert 0.6 < gained / (segment.end - segment.start) < 1.01


def test_strangers_leave_a_profile_as_it_was_and_get_none_of_its_words(
    recogniser, people, profiles
):
    recogniser.set_words(ada := profiles["ada"], ["QUILTER"])
    before = ada.to_bytes()
    bob, eve = uploaded(recogniser, people.talk("bob", "eve").samples, identify={"A": ada})
    assert (speakers([bob, eve]), ada.to_bytes()) == (["B", "C"], before)
    assert "QUILTER" not in bob.text


def test_a_frozen_profile_is_found_and_a_correction_reaches_its_owner(recogniser, people, profiles):
    profiles["ada"].frozen = True
    frozen = profiles["ada"].to_bytes()
    with recogniser.stream(identify=profiles) as stream:
        stream.feed(people.talk("ada", "bob", "eve").samples)
        ada, bob, eve = stream.flush()
        stream.correct(eve.id, people.says("eve").text)
        assert stream.correct(bob.id, people.says("bob").text.replace("quilter", "Kwilter"))
    assert (ada.speaker, profiles["ada"].to_bytes()) == ("ada", frozen)
    assert profiles["bob"].words[-1].text == "Kwilter"
    assert stream.warnings == ["adapt: nothing is learnt for 'ada', as the profile is frozen"]


def test_a_new_speaker_is_the_first_voice_live_and_the_main_one_in_a_file(recogniser, people):
    samples = people.talk("eve", "ada", "ada", "ada").samples
    for route, expected in ((live, ["profile", "A"]), (uploaded, ["A", "profile"])):
        assert speakers(route(recogniser, samples, Profile(), diarize=True, passes=1)) == expected


def test_identify_takes_profiles_by_name(recogniser):
    for faulty in (["ada"], {"ada": "ada.profile"}, {"": Profile()}):
        with pytest.raises(EarwiseError, match="identify"):
            recogniser.stream(identify=faulty)


def test_both_sides_of_a_call_are_whole(recogniser, inputs):
    transcript = recogniser.transcribe(inputs / "two-channels-overlap.flac", multichannel=True)
    assert sorted(segment.channel for segment in transcript.segments) == [0, 1]
    whole = recogniser.transcribe(inputs / "loud-then-quiet.flac").text
    both = " ".join(s.text for s in sorted(transcript.segments, key=lambda s: s.channel))
    assert count_errors(whole, both).percent <= 10


def test_channels_come_in_order_of_time_with_letters_of_their_own(recogniser, people):
    first, second = uploaded(recogniser, people.call(), multichannel=True, diarize=True)
    assert [(s.channel, s.speaker) for s in (first, second)] == [(1, "A"), (0, "B")]
    assert says(first, people.says("ada"))
    assert says(second, people.says("bob"))


def test_a_profile_learns_one_side_of_a_call(recogniser, people, profiles):
    for profile, side in ((Profile(), 0), (profiles["ada"], 1)):
        before = profile.speech_seconds
        found = live(recogniser, people.call(), profile, channels=2, multichannel=True, passes=1)
        (own,) = [segment for segment in found if segment.channel == side]
        assert 0.6 < (profile.speech_seconds - before) / (own.end - own.start) < 1.01


def test_a_channel_that_begins_later_keeps_the_time(recogniser):
    mono, stereo = (
        encode(clip("kitchen"), "ogg", "libopus", 48_000, n) for n in ("mono", "stereo")
    )
    options = {"multichannel": True, "passes": 1, "endpoint_ms": 5000}
    for segments in (
        recogniser.transcribe(mono + stereo, **options).segments,
        live(recogniser, mono + stereo, encoding="auto", **options),
    ):
        first, second = sorted(segments, key=lambda segment: segment.channel)
        assert second.start - first.start == pytest.approx(len(clip("kitchen")) / 16_000, abs=0.2)


def test_mono_is_channel_0_and_too_many_channels_are_refused(recogniser, inputs):
    (segment,) = uploaded(recogniser, clip("kitchen"), multichannel=True, passes=1)
    assert segment.channel == 0
    assert recogniser.transcribe(inputs / "eight-channels.m4a", multichannel=True).duration > 1.9
    with pytest.raises(EarwiseError, match="17 channels"):
        uploaded(recogniser, np.zeros((1600, 17)), multichannel=True)


def test_raw_channels_are_resampled_apart(recogniser):
    sides = np.column_stack([silence(len(clip("kitchen")) / 16_000), clip("kitchen")]).repeat(3, 0)
    options = {"sample_rate": 48_000, "channels": 2, "multichannel": True, "passes": 1}
    (segment,) = recogniser.transcribe(pcm(sides), **options).segments
    assert (segment.channel, segment.spoken.split()[-1]) == (1, "kitchen")
