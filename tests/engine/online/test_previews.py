"""Partials from provisional frames."""

import numpy as np

from earwise.audio.containers import read_file
from earwise.features.feed import FrameFeed
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.online.decoder import OnlineDecoder
from earwise_common.results import Partial
from support import clip, conversation, finals, pieces, silence


def heard(model, samples, previews, **options):
    """Each result, with the seconds of audio that had come by then."""
    decoder = OnlineDecoder(model, StreamOptions(**options), resume=Checkpoint("test"))
    size = model.front_end.block_samples
    return [
        (number * size / 16_000, result)
        for number, block in enumerate(pieces(samples, size), start=1)
        for result in decoder.feed(block) + (decoder.preview() if previews else [])
    ]


def test_previews_show_words_sooner_and_change_no_final(default, reading):
    samples = np.concatenate([conversation(), silence(1.3), reading.samples, silence(2.5)])
    plain, previewed = (heard(default, samples, previews) for previews in (False, True))
    one, other = (finals(result for _, result in some) for some in (plain, previewed))
    assert [final.segment for final in one] == [final.segment for final in other]
    assert all(
        (a.delta.stats.moments == b.delta.stats.moments).all()
        for a, b in zip(one[:3], other, strict=False)
    )

    def first_shown(results, word):
        return next(at for at, r in results if isinstance(r, Partial) and word in r.text.split())

    words = ("weather", "cold", "tomorrow", "turn", "kitchen", "talk", "project", "meeting")
    gains = [first_shown(plain, word) - first_shown(previewed, word) for word in words]
    assert min(gains) >= 0
    assert np.mean(gains) > 0.2
    partials = [result for _, result in previewed if isinstance(result, Partial)]
    assert [partial.end for partial in partials] == sorted(partial.end for partial in partials)
    assert not any("please" in partial.text for partial in partials if partial.id == "test-0")


def test_provisional_frames_are_close_to_those_that_follow(default):
    feed, guesses, frames = FrameFeed(default.front_end, unhurried=False), {}, []
    for block in clip("meeting")[: 10 * 3840].reshape(10, -1):
        frames += list(feed.push(block))
        if (provisional := feed.provisional()) is not None:
            guesses[len(frames)] = provisional[:8]
    for start, guess in list(guesses.items())[1:-1]:
        errors = [np.abs(guess - frames[start + s : start + s + 8]).mean() for s in (-2, 0, 2)]
        assert errors[1] == min(errors)


def test_noise_and_phrases_get_no_preview(default, speech):
    for path in sorted((speech / "noise-dev").iterdir())[::10]:
        assert heard(default, read_file(path), previews=True) == []
    assert heard(default, clip("kitchen"), previews=True, phrases=("yes",)) == []
