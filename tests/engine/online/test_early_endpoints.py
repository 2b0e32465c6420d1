"""The pause that ends a segment, and the work that is done before it is certain to be needed."""

import gc
import weakref

import numpy as np
import pytest

from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.audio.energy_gate import SLICE_SAMPLES, EnergyGate
from earwise.audio.quiet import QuietTracker
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.interface.results import Final
from earwise.online.decoder import OnlineDecoder
from earwise.training.excerpts import AlignedFile
from earwise_common.results import Partial
from support import TEXTS, WRITTEN, clip, finals, pieces, recognise, silence

BLOCK = 3840


def opened(model, **options):
    return OnlineDecoder(model, StreamOptions(**options), resume=Checkpoint("test"))


def ended(model, *parts, between=lambda decoder: None, **options):
    """Each final, with the pause that had passed after its last word when it came."""
    decoder, found = opened(model, **options), []
    for number, block in enumerate(pieces(np.concatenate([*parts, silence(2.5)]), BLOCK), start=1):
        now = number * BLOCK / 16_000
        found += [(final, now - final.segment.end) for final in finals(decoder.feed(block))]
        between(decoder)
    assert decoder.flush() == []
    return found


def hesitating(model, name, after, seconds):
    """A clip with a pause put in after one of its words."""
    (segment,) = recognise(model, [clip(name)])
    cut = round(16_000 * next(word.end for word in segment.words if word.word == after))
    return clip(name)[:cut], silence(seconds), clip(name)[cut:]


@pytest.mark.parametrize("name", TEXTS)
def test_a_finished_sentence_needs_only_a_short_pause(default, name):
    ((final, pause),) = ended(default, clip(name))
    assert final.segment.text == WRITTEN[name]
    assert 0.4 < pause < 0.95


@pytest.mark.parametrize(("name", "after"), [("kitchen", "the"), ("weather", "and")])
def test_a_speaker_who_stops_in_mid_sentence_gets_the_long_pause(default, name, after):
    ((final, _),) = ended(default, *hesitating(default, name, after, 0.9))
    assert final.segment.spoken == TEXTS[name]


def test_a_speaker_who_stops_in_mid_number_gets_the_long_pause(default, speech):
    for utterance in half(read_set(speech, "dev-numbers"), tuning=True)[:3]:
        digits = [word.samples for word in AlignedFile(default, utterance).words()]
        ((final, pause),) = ended(default, *digits[:3], silence(0.8), *digits[3:])
        assert len(final.segment.spoken.split()) >= 9
        assert pause > 1.1


@pytest.mark.parametrize("endpoint_ms", [300, 900, 1800])
def test_an_explicit_pause_holds_whatever_the_words(default, endpoint_ms):
    for audio in (clip("kitchen"), hesitating(default, "weather", "and", 0)[0]):
        ((_, pause),) = ended(default, audio, endpoint_ms=endpoint_ms)
        assert -0.06 < pause - endpoint_ms / 1000 < 0.45


def test_a_phrase_ends_early_unless_another_goes_on_from_it(default):
    said = TEXTS["kitchen"]
    for others, is_early in [(("no",), True), ((f"{said} now",), False)]:
        ((final, pause),) = ended(default, clip("kitchen"), phrases=(said, *others))
        assert (final.segment.phrase, pause < 1) == (said, is_early)


@pytest.mark.parametrize("gap", [0.2, 0.45, 0.55, 0.65, 0.75, 0.85])
def test_a_quiet_word_is_kept_wherever_it_falls_around_an_early_end(default, inputs, gap):
    (sentence,) = recognise(default, [clip("kitchen")])
    word, before = read_file(inputs / "off.flac"), clip("kitchen")[: round(sentence.end * 16_000)]
    word = word[np.argmax(np.abs(word) > 0.01) :] * np.float32(0.2)
    spoken = " ".join(f.segment.spoken for f, _ in ended(default, before, silence(gap), word))
    assert spoken == f"{TEXTS['kitchen']} off"


def test_spare_time_makes_the_same_finals_sooner(default, reading):
    audio = [*hesitating(default, "weather", "clear", 0.5), silence(1), reading.samples]
    steps = []

    def use_spare_time(decoder):
        decoder.preview()
        steps.append(0)
        while decoder.speculate():
            steps[-1] += 1

    plain, hasty = ended(default, *audio), ended(default, *audio, between=use_spare_time)
    assert [(f.segment, pause) for f, pause in hasty] == [(f.segment, pause) for f, pause in plain]
    for (one, _), (other, _) in zip(plain, hasty, strict=True):
        assert (one.delta.stats.moments == other.delta.stats.moments).all()
    assert sum(count > 10 for count in steps) >= len(plain)


def test_a_flush_takes_the_draft_that_is_ready(default):
    audio, left = np.concatenate([clip("kitchen"), silence(0.6)])[: 12 * BLOCK + 1000], {}
    for is_hasty in (False, True):
        decoder = opened(default, endpoint_ms=800)
        for block in pieces(audio, BLOCK):
            assert not finals(decoder.feed(block))
            while is_hasty and decoder.speculate():
                pass
        work = list(decoder.flushing())
        left[is_hasty] = work.count(None), [final.segment for final in finals(work)]
    assert left[True][1] == left[False][1] != []
    assert left[True][0] == 0 < left[False][0]


def test_a_stream_that_is_dropped_in_mid_draft_is_freed_at_once(default):
    decoder = opened(default, endpoint_ms=800)
    decoder.feed(np.concatenate([clip("kitchen"), silence(0.6)])[: 12 * BLOCK])
    assert all(decoder.speculate() for _ in range(3))
    reference = weakref.ref(decoder)
    gc.disable()
    try:
        del decoder
        assert reference() is None
    finally:
        gc.enable()


def test_partials_run_on_during_a_final_and_change_nothing(default):
    first, second = np.concatenate([clip("kitchen"), silence(1)]), clip("weather")
    decoder, shown, results = opened(default), [], []
    for result in decoder.feeding(first):
        if result is None and not shown:
            shown = decoder.run_ahead(second, previews=True)
        results.append(result)
    results += decoder.feed(second) + decoder.flush()
    assert [(type(partial), "cold and clear" in partial.text) for partial in shown] == [
        (Partial, True)
    ]
    segments = [result.segment for result in results if isinstance(result, Final)]
    assert segments == recognise(default, [first, second])


@pytest.mark.parametrize("gain", [1, 0.01])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_pause_is_heard_at_any_level_and_over_steady_noise(gain, noise):
    speech = np.trim_zeros(np.where(np.abs(clip("meeting")) > 0.01, clip("meeting"), 0))
    audio = np.concatenate([silence(1), speech, silence(0.8)])
    audio = gain * (audio + np.random.default_rng(0).normal(0, noise, len(audio))).astype("f4")
    gate, tracker, lengths = EnergyGate(), QuietTracker(), []
    for piece in pieces(audio, SLICE_SAMPLES):
        tracker.push(gate.push(piece))
        lengths.append(tracker.length / 16_000)
    assert lengths[-1] == pytest.approx(0.85, abs=0.2)
    assert max(lengths[16:-12]) < 0.3
