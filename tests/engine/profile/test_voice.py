from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earwise.base.errors import ProfileError
from earwise.profile import encoding
from earwise.profile.encoding import decode_speaker, decode_voice, encode_voice
from earwise.profile.history import HistoryEntry
from earwise.profile.voice import NO_STATS, Delta, SpeakerStats, Voice
from support import ROOT

STATES, DIMENSION = 40, 4


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def deltas(rng, count, gaussians=STATES, dimension=DIMENSION, seen=10):
    for index in range(count):
        chosen = np.sort(rng.choice(gaussians, seen, replace=False)).astype(np.int32)
        entry = HistoryEntry(f"d{index}", f"Zoë's {index}.", " ".join(["word"] * 90))
        moments = rng.random((seen, 1 + 2 * dimension), "f4")
        yield Delta(
            f"d{index}", 2.0, 0.99, SpeakerStats(chosen, moments, (entry,), (100.0 + index,))
        )


def test_a_voice_survives_storage_exactly_and_takes_each_delta_once(rng):
    voice, stats = Voice(), NO_STATS
    for delta in deltas(rng, 50):
        voice = decode_voice(encode_voice(voice.with_delta(delta).with_delta(delta)))
        stats = stats.then(delta)
    assert (voice.segments, voice.speech_seconds, len(voice.recent)) == (50, 100, 32)
    assert np.array_equal(voice.total().moments, stats.moments)
    assert (voice.total().history, voice.total().pitches) == (stats.history, stats.pitches)


def test_only_the_last_5000_words_and_64_pitches_are_kept(rng):
    stats = NO_STATS.after(deltas(rng, 70))
    assert [entry.id for entry in stats.history] == [f"d{n}" for n in range(15, 70)]
    assert stats.pitches == tuple(range(106, 170))


@pytest.mark.parametrize("place", [10, 45])
def test_a_correction_leaves_nothing_of_the_delta_that_it_replaces(rng, place):
    """One that was settled comes back as the newest, and one that was not keeps its place."""
    learnt = list(deltas(rng, 50))
    voice = decode_voice(encode_voice(reduce(Voice.with_delta, learnt, Voice())))
    old, new = learnt[place], replace(next(deltas(rng, 1)), id=f"d{place}", speech_seconds=3.0)
    corrected = voice.corrected(new, old)
    if place == 45:
        learnt[place] = new
    else:
        learnt[place] = replace(old, stats=old.stats.scaled(0))
        learnt.append(replace(new, retention=1.0))
    found, expected = (
        stats.dense(STATES, DIMENSION).sums for stats in (corrected.total(), NO_STATS.after(learnt))
    )
    assert found == pytest.approx(expected, abs=1e-4)
    assert (corrected.segments, corrected.speech_seconds) == (50, 101)
    assert old.stats.history[0] not in corrected.total().history
    assert len(corrected.total().history) == 50
    assert len(voice.total_without(old).history) == 49


def test_a_roll_back_gives_the_voice_as_it_was_and_frees_its_recording(rng):
    learnt = list(deltas(rng, 5))
    earlier = reduce(Voice.with_delta, learnt[:3], Voice()).after([], "d0")
    later = reduce(Voice.with_delta, learnt[3:], earlier).after([], "d4")
    assert encode_voice(later.rolled_back(2)) == encode_voice(earlier)


def test_a_voice_keeps_the_time_of_its_first_segment(rng, monkeypatch):
    voice = Voice()
    for now, delta in zip((1000.5, 2000.5), deltas(rng, 2), strict=True):
        monkeypatch.setattr("earwise.profile.voice.time.time", lambda now=now: now)
        voice = decode_voice(encode_voice(voice.with_delta(delta)))
    assert voice.started == 1000


def test_a_voice_stays_under_4_mb_with_every_gaussian_seen(rng, model):
    gaussians, dimension = model.acoustics.mixtures.means.shape
    voice = Voice(learnt_ids=tuple(f"{index:040}" for index in range(600)))
    voice = replace(voice, recordings=voice.learnt_ids)
    for delta in deltas(rng, 60, gaussians, dimension, seen=gaussians // 8):
        voice = voice.with_delta(delta)
        assert len(encode_voice(voice)) < 4_000_000
    assert len(voice.settled.gaussians) > 0.99 * gaussians


STORED = encode_voice(Voice().with_delta(next(deltas(np.random.default_rng(0), 1))))


@given(st.integers(0, len(STORED) - 1), st.integers(1, 255))
def test_any_damaged_or_missing_byte_is_noticed(place, flip):
    for damaged in (
        STORED[:place],
        STORED[:place] + bytes([STORED[place] ^ flip]) + STORED[place + 1 :],
    ):
        with pytest.raises(ProfileError):
            decode_voice(damaged)


def test_a_later_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(encoding, "FORMAT_VERSION", 2)
        stored = encode_voice(Voice())
    with pytest.raises(ProfileError, match=r"format 2.*upgrade"):
        decode_voice(stored)


def test_format_1_still_opens():
    """These files must never be written again: they stand for what users have stored."""
    folder = ROOT / "tests" / "stored"
    assert decode_speaker((folder / "speaker-format-1").read_bytes()).created.year == 2026
    voice = decode_voice((folder / "voice-format-1").read_bytes())
    assert (voice.segments, voice.speech_seconds, voice.learnt_ids) == (2, 3.5, ("old", "new"))
    assert voice.total().gaussians.tolist() == [3, 7]
    assert voice.total().moments.tolist() == [[2, 4, 8], [3, 7, 19]]
