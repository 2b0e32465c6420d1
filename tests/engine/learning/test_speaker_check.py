"""A profile learns its own speaker on any microphone, and not a clearly different voice."""

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.audio.pitch import pitches
from earwise.corpus.manifests import by_speaker, read_manifest
from earwise.evaluation.recognition import recognise
from earwise.interface.options import StreamOptions
from earwise.profile.voice import NO_STATS
from earwise.training.augmentation import narrow_band

CENTRES = np.arange(1000, 15_000, 1000)


@pytest.mark.parametrize("hertz", [70, 125, 220, 440])
def test_a_pitch_is_found_even_without_its_fundamental(hertz):
    turns = 2 * np.pi * hertz * np.arange(16_000) / 16_000
    sound = sum(np.sin(harmonic * turns) / harmonic for harmonic in range(2, 8))
    assert pitches(sound, CENTRES) == pytest.approx([hertz] * len(CENTRES), rel=0.02)


def test_noise_and_silence_have_no_pitch():
    for sound in (np.random.default_rng(0).normal(size=16_000), np.zeros(16_000)):
        assert not len(pitches(sound, CENTRES))


def test_a_womans_profile_learns_her_by_telephone_and_not_a_man(default, speech):
    speakers = by_speaker(read_manifest(speech / "dev-other.jsonl"))
    woman, man = ([read_file(u.audio) for u in speakers[n][:9]] for n in ("ls1686", "ls116"))
    options, stats = StreamOptions(passes=1), NO_STATS
    for samples in woman[:-1]:
        stats = stats.after(f.delta for f in recognise(default, samples, options, stats))

    def outcomes(samples, options=options):
        finals = recognise(default, samples, options, stats)
        assert all(final.segment.words for final in finals)
        return {(final.delta is not None, final.segment.other_voice) for final in finals}

    assert outcomes(narrow_band(woman[-1])) == {(True, False)}
    assert outcomes(man[0]) == {(False, True)}
    assert outcomes(man[0], StreamOptions(passes=1, one_voice=False)) == {(True, False)}
