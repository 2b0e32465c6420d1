from dataclasses import replace

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.audio.energy_gate import EnergyGate
from earwise.corpus.manifests import read_manifest
from earwise.interface.options import StreamOptions
from earwise.online.decoder import OnlineDecoder
from support import TEXTS, clip, finals, pieces, recognise, silence, with_endpoints


def hiss(seconds, level):
    return np.random.default_rng(0).normal(0, level, round(seconds * 16_000)).astype(np.float32)


def gated(samples):
    gate, steady = EnergyGate(), []
    for block in pieces(samples, 3840):
        gate.push(block)
        steady.append(gate.length > 0)
    return steady


class Counting:
    """A front end that counts the samples it is given."""

    def __init__(self, source):
        self.source, self.samples = source, 0

    def __getattr__(self, name):
        return getattr(self.source, name)

    def open(self, **how):
        self.extractor = self.source.open(**how)
        return self

    def push(self, block):
        self.samples += len(block)
        return self.extractor.push(block)

    def provisional(self):
        return self.extractor.provisional()

    def finish_with(self, frames):
        self.extractor.finish_with(frames)


@pytest.mark.parametrize("level", [0, 1e-4, 0.1])
def test_steady_sound_of_any_level_is_gated_after_a_second_and_a_half(level):
    assert gated(hiss(24, level)) == [False] * 6 + [True] * 94


def test_no_speech_is_gated_however_faint_or_noisy(speech):
    for utterance in read_manifest(speech / "dev-other.jsonl")[::40]:
        samples = read_file(utterance.audio)
        samples = np.pad(samples * 1e-3 / samples.std(), (48_000, 0))
        skipped = gated(samples + hiss(len(samples) / 16_000, 1e-3))
        assert skipped[11]
        assert not any(skipped[18:]), utterance.audio


@pytest.mark.parametrize("level", [0, 0.002])
def test_a_long_pause_is_skipped_and_the_words_after_it_keep_their_times(model, level):
    audio = np.concatenate([clip("kitchen"), silence(60), clip("weather")])
    audio += hiss(len(audio) / 16_000, level)
    front_end = Counting(model.front_end)
    _, late = recognise(replace(model, front_end=front_end), [audio], adapt=False)
    (alone,) = recognise(model, [audio[-len(clip("weather")) - 8000 :]], adapt=False)
    assert front_end.samples < len(audio) - 55 * 16_000
    assert (late.words[0].word, late.words[-1].word) == ("The", alone.words[-1].word)
    shift = len(clip("kitchen")) / 16_000 + 59.5
    assert late.end == pytest.approx(alone.end + shift, abs=0.1)
    assert late.start == pytest.approx(alone.start + shift, abs=0.2)


@pytest.mark.parametrize("delay", [0.2, 0.7, 1.2, 1.7])
def test_a_word_that_an_unhurried_encoder_still_holds_keeps_its_time(default, delay):
    audio = [silence(delay), clip("weather")[:8000], silence(8), clip("kitchen")]
    word, _ = recognise(with_endpoints(default, least_evidence=0), audio, passes=1, unhurried=True)
    assert (word.start, word.end) == pytest.approx((delay, delay + 0.5), abs=0.15)


def test_skipped_audio_is_settled_and_a_flush_in_it_keeps_the_clock(default):
    stream = OnlineDecoder(default, StreamOptions(passes=1))
    assert stream.feed(silence(30.1)) == []
    assert stream.checkpoint.sample > 27 * 16_000
    assert stream.flush() == []
    (final,) = finals(stream.feed(clip("kitchen")) + stream.flush())
    assert final.segment.spoken == TEXTS["kitchen"]
    assert final.segment.start == pytest.approx(30.2, abs=0.2)


def test_a_pause_that_the_caller_allows_inside_a_segment_is_not_skipped(default):
    audio = [clip("kitchen"), silence(3), clip("weather")]
    (segment,) = recognise(default, audio, endpoint_ms=5000, passes=1)
    assert segment.start < 0.4
    assert segment.end == pytest.approx(sum(map(len, audio)) / 16_000, abs=0.5)
