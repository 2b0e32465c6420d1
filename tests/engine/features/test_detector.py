import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.features.detector import SpeechDetector
from earwise.features.frontend import extract
from earwise.training.detector import fit_detector
from earwise.training.recipe import DetectorConfig
from earwise.training.short_sounds import LabelledClip
from support import clip, recognise, silence


def test_training_finds_what_only_a_few_frames_of_each_clip_show(classic):
    """Each clip is hiss, and half of them have a brief tone too. No frame has a label."""
    rng, source = np.random.default_rng(0), classic.front_end.source

    def sound(has_tone):
        samples, start = rng.normal(0, 0.02, 16_000), rng.integers(12_000)
        samples[start : start + 4000] += has_tone * 0.1 * np.sin(0.3 * np.arange(4000))
        return samples.astype("f4")

    examples = [LabelledClip(extract(source, sound(n % 2)).astype("f2"), n % 2) for n in range(128)]
    config = DetectorConfig(manifests=["any"], width=8, epochs=60)
    detector = SpeechDetector(source, **fit_detector(config, examples, window=20))
    odds = [finish(detector.log_odds(sound(n % 2))) for n in range(20)]
    assert max(odds[::2]) < 0 < min(odds[1::2])


def test_the_shipped_detector_tells_a_syllable_from_a_bark(default, speech):
    bark = read_file(min((speech / "noise-dev").glob("dog*")))
    sounds = clip("weather")[3200:8000], bark[np.abs(bark).argmax() :][:4800]
    syllable, noise = (finish(default.detector.log_odds(sound)) for sound in sounds)
    assert noise < 0 < syllable


@pytest.mark.parametrize("samples", [1, 400])
def test_a_click_is_not_recognised_as_a_word(default, samples):
    click = np.ones(samples, "f4")
    assert (
        recognise(default, [click]) == recognise(default, [silence(0.5), click, silence(2)]) == []
    )
