"""A profile learns its own speaker on any microphone, and nobody else."""

from dataclasses import replace

import numpy as np
import pytest

from earwise import Profile, Recogniser
from earwise.base.errors import ProfileError
from earwise.diarisation.voiceprint import Voiceprint
from earwise.profile.encoding import decode_voice, encode_voice
from earwise.profile.inheritance import inheriting
from earwise.profile.voice import NO_STATS, Voice
from earwise.training.augmentation import narrow_band
from support import ROOT
from voices import wav


@pytest.fixture(scope="module")
def recogniser():
    return Recogniser()


@pytest.fixture(scope="module")
def enrolled(recogniser, people):
    recogniser.transcribe(wav(people.enrolment("ada").samples), profile := Profile(), passes=1)
    return profile.to_bytes()


def voiceprint(profile):
    return inheriting(Voice(), profile._parts.voices.values()).total().voiceprint


def is_learnt(recogniser, profile, samples):
    before = profile.speech_seconds
    (segment,) = recogniser.transcribe(wav(samples), profile, passes=1).segments
    assert segment.words
    assert segment.other_voice == (profile.speech_seconds == before)
    return not segment.other_voice


def test_a_womans_profile_learns_her_by_telephone_and_not_another_woman(
    recogniser, enrolled, people
):
    ada = Profile.from_bytes(enrolled)
    assert not is_learnt(recogniser, ada, people.says("eve").samples)
    assert not is_learnt(recogniser, ada, narrow_band(people.says("bob").samples))
    assert is_learnt(recogniser, ada, narrow_band(people.says("ada").samples))
    assert is_learnt(recogniser, ada, people.says("ada", 1).samples[:9000])


def test_a_stream_with_no_profile_learns_everyone(recogniser, people):
    talk = wav(people.talk("ada", "bob", pause=2).samples)
    assert [s.other_voice for s in recogniser.transcribe(talk, passes=1).segments] == [False] * 2


def test_a_correction_adds_a_refused_segments_voice_once(recogniser, enrolled, people):
    ada, (samples, text) = Profile.from_bytes(enrolled), people.says("eve")
    (segment,), before = recogniser.transcribe(wav(samples), ada).segments, voiceprint(ada).seconds
    for _ in range(2):
        recogniser.correct(ada, segment.id, text)
        assert voiceprint(ada).seconds - before == pytest.approx(len(samples) / 16_000, abs=1)


def test_the_voiceprint_guards_under_another_model(enrolled, people):
    assert not is_learnt(
        Recogniser("classic"), Profile.from_bytes(enrolled), people.says("eve").samples
    )


def test_a_released_profile_gains_a_voiceprint_as_it_next_speaks(recogniser, people):
    ada = Profile.load(ROOT / "tests" / "stored" / "export-format-1-eff9f5639309")
    talk = wav(people.says("ada").samples)
    unknown = recogniser.transcribe(talk, identify={"ada": ada}, passes=1)
    assert unknown.segments[0].speaker == "A"
    assert "'ada' has no voiceprint" in unknown.warnings[0]
    recogniser.transcribe(wav(people.enrolment("ada").samples), ada, passes=1)
    again = Profile.from_bytes(ada.to_bytes())
    assert recogniser.transcribe(talk, identify={"ada": again}).segments[0].speaker == "ada"
    assert again._parts.voices["eff9f5639309"].total().pitches


def test_another_networks_voiceprint_is_replaced_and_refuses_nobody(recogniser, people, default):
    ada, stale = Profile(), Voiceprint("earlier", np.float32([60, 1, 0]))
    ada._parts.voices[default.id] = Voice(replace(NO_STATS, voiceprint=stale))
    assert is_learnt(recogniser, ada, people.says("ada").samples)
    assert voiceprint(ada).embedder == default.embedder.id


@pytest.mark.parametrize("sums", [[1], [-1, 1], [1, np.nan], [[1, 1], [1, 1]]])
def test_a_malformed_voiceprint_is_damage(sums):
    stored = encode_voice(Voice(replace(NO_STATS, voiceprint=Voiceprint("id", np.float32(sums)))))
    with pytest.raises(ProfileError, match="voiceprint"):
        decode_voice(stored)


def test_the_stored_sample_opens():
    voice = decode_voice((ROOT / "tests" / "stored" / "voice-format-1-voiceprint").read_bytes())
    heard = voice.total().voiceprint
    assert (heard.embedder, heard.sums.tolist()) == ("sample", [5, 3, 4])
