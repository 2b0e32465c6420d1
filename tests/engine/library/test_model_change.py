"""A profile that a release saved under its `default`, used with a model of another id."""

import pytest

import earwise
from earwise.profile.encoding import decode_export
from support import CLIPS, ROOT, TEXTS, WRITTEN

OLD = "eff9f5639309"
SAVED = (ROOT / "tests" / "stored" / f"export-format-1-{OLD}").read_bytes()
CORRECTED = WRITTEN["meeting"].replace("project", "Prawjekt")


@pytest.fixture(scope="module")
def recogniser():
    return earwise.Recogniser("classic")


def test_wording_is_used_even_when_frozen_and_nothing_is_written(recogniser):
    def confidence(profile):
        (segment,) = recogniser.transcribe(CLIPS / "meeting.flac", profile).segments
        return segment.text, sum(word.confidence for word in segment.words)

    profile, words_only = earwise.Profile.from_bytes(SAVED), earwise.Profile.from_bytes(SAVED)
    words_only._parts.voices.clear()
    profile.frozen = words_only.frozen = True
    (text, with_wording), (_, without) = confidence(profile), confidence(words_only)
    assert text == CORRECTED
    assert with_wording > without
    profile.frozen = False
    assert decode_export(profile.to_bytes()) == decode_export(SAVED)


def test_the_new_model_learns_beside_the_old_part_and_a_file_counts_once(recogniser, classic):
    def history():
        voice = earwise.Profile.from_bytes(profile.to_bytes())._for_model(classic.id).load().voice
        return [entry.text for entry in voice.total().history]

    profile = earwise.Profile.from_bytes(SAVED)
    recogniser.enrol(profile, CLIPS / "kitchen.flac", WRITTEN["kitchen"])
    assert history() == [CORRECTED, WRITTEN["kitchen"]]
    again = recogniser.transcribe(CLIPS / "meeting.flac", profile)
    assert again.warnings == []
    assert history() == [WRITTEN["kitchen"], again.text]
    assert decode_export(SAVED).items() < decode_export(profile.to_bytes()).items()


def test_a_segment_of_another_model_cannot_be_corrected(recogniser):
    profile = earwise.Profile()
    (segment,) = earwise.Recogniser().transcribe(CLIPS / "kitchen.flac", profile, passes=1).segments
    before = profile.to_bytes()
    with pytest.raises(earwise.EarwiseError, match="another acoustic model"):
        recogniser.correct(profile, segment.id, TEXTS["kitchen"])
    assert decode_export(profile.to_bytes()) == decode_export(before)
