"""Segmentation and clustering, against exhaustive searches and on voices that are known."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest

from earwise.diarisation import changes
from earwise.diarisation.scoring import directions, log_odds
from earwise.diarisation.tracking import Enrolments, Tracker
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Trace, Voiceprint
from earwise.diarisation.whole_file import find_voices, with_turns
from earwise.training.embedding.linkage import merges

VOICES = np.eye(64)[:6]
NOBODY_KNOWN = Enrolments([NO_VOICEPRINT] * 6)


def speech(who, rng, seconds=0.3, voices=VOICES):
    noisy = voices[list(who)] + rng.normal(0, 0.12, (len(who), voices.shape[1]))
    units = noisy / np.linalg.norm(noisy, axis=1, keepdims=True)
    return seconds * np.column_stack([np.ones(len(who)), units])


def voices_of(rows, most=6):
    found = None
    for start in range(0, len(rows), 256):
        found = with_turns(found, Trace("id", rows[start : start + 256].astype(np.float16)))
    assert len(found.sums) <= 100
    return find_voices(found, NOBODY_KNOWN, most)


def assign(tracker, who, rng, **how):
    return tracker.assign(speech(who, rng, **how), np.zeros(len(who) - 1)).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_pieces_are_the_best_partition(seed):
    rng = np.random.default_rng(seed)
    units = speech(np.repeat(rng.integers(3, size=4), 2), rng, seconds=0.5)

    def value(bounds):
        sums = (units[start:end, 1:].sum(axis=0) for start, end in pairwise(bounds))
        return sum(np.linalg.norm(some) - changes._PIECE_COST for some in sums)

    every = ([0, *cuts, 8] for count in range(8) for cuts in combinations(range(1, 8), count))
    assert changes.pieces(units) == max(every, key=value)


@pytest.mark.parametrize("seed", range(5))
def test_resegmentation_finds_the_best_path(seed):
    rng = np.random.default_rng(seed)
    units, voices = speech(rng.integers(3, size=6), rng), speech(range(3), rng)
    is_pause = rng.random(5) < 0.5
    costs = np.where(is_pause, changes._CHANGE_COST_IN_PAUSE, changes._CHANGE_COST)
    fits = units[:, 1:] @ directions(voices).T

    def value(path):
        return (
            fits[range(6), path].sum() - costs[np.diff(path) != 0].sum()
        )  # the voices are equally long

    best = max(product(range(3), repeat=6), key=value)
    assert tuple(changes.resegment(units, 1.0 * is_pause, voices)) == best


def test_average_linkage_joins_the_clusters_of_highest_mean_similarity():
    points = np.random.default_rng(0).normal(size=(14, 3))
    table, clusters = points @ points.T, {number: [number] for number in range(14)}
    for kept, gone in merges(table):
        means = {
            (a, b): table[np.ix_(clusters[a], clusters[b])].mean()
            for a, b in combinations(clusters, 2)
        }
        assert (kept, gone) == max(means, key=means.get)
        clusters[kept] += clusters.pop(gone)
    assert len(clusters) == 1


def test_a_short_voiceprint_proves_little_either_way():
    def odds(seconds, direction):
        return log_odds(np.array([[seconds, *direction]]), np.array([[30.0, 1, 0]]), 0.5).item()

    assert odds(9, (0, 1)) < odds(0.3, (0, 1)) < 0 == odds(0, (1, 0)) < odds(0.3, (1, 0))


def test_voices_are_followed_within_and_across_segments():
    rng, tracker = np.random.default_rng(0), Tracker(NOBODY_KNOWN, 6, None)
    assert assign(tracker, [4] * 12 + [2] * 12, rng) == [0] * 12 + [1] * 12
    assert assign(tracker, [4], rng) == [0]
    resumed = Tracker(NOBODY_KNOWN, 6, tracker.heard)
    assert assign(resumed, [2] * 3 + [5] * 12 + [4] * 3, rng) == [1] * 3 + [2] * 12 + [0] * 3


def test_labels_hold_and_memory_is_bounded_over_a_long_stream():
    rng, tracker = np.random.default_rng(0), Tracker(NOBODY_KNOWN, 6, None)
    for voice in [0, 1, 2, 3, *rng.integers(3, size=80), 3]:
        assert set(assign(tracker, [voice] * 12, rng)) == {voice}
    assert len(tracker.heard.owners) <= 40


@pytest.mark.parametrize("most", [1, 2, 3])
def test_no_more_voices_are_found_than_allowed(most):
    rng, tracker = np.random.default_rng(0), Tracker(NOBODY_KNOWN, most, None)
    turns = [[voice] * length for voice, length in zip(range(5), range(12, 60, 10), strict=True)]
    assert len({label for who in turns for label in assign(tracker, who, rng)}) == most
    assert len(voices_of(speech(np.concatenate(turns).repeat(3), rng, 0.12), most).owners) == most


def test_enrolled_voices_are_named_and_kept_apart_however_alike():
    rng, twins = (
        np.random.default_rng(0),
        np.stack([3 * VOICES[0] + VOICES[1], 3 * VOICES[0] - VOICES[1]]),
    )
    voices = np.concatenate([twins / np.sqrt(10), VOICES[2:3]])
    known = [Voiceprint("id", np.float32([30, *twin])) for twin in twins]
    tracker = Tracker(Enrolments([*known, NO_VOICEPRINT, NO_VOICEPRINT, NO_VOICEPRINT]), 3, None)
    for voice in (1, 2, 0, 1):
        assert set(assign(tracker, [voice] * 20, rng, voices=voices)) == {voice}


def test_a_long_file_keeps_a_voice_that_speaks_once_and_a_silent_one_has_a_voice():
    rng = np.random.default_rng(0)
    who = np.repeat([5, *[0, 1] * 400, 0], 30)
    heard = voices_of(speech(who, rng, 0.12))
    assert heard.speech.sums[:, 1:].argmax(axis=1).tolist() == [0, 1, 5]
    assert len(voices_of(np.zeros((9, 65))).owners) == 1


@pytest.mark.parametrize(("order", "count"), [([0, 1] * 6, 2), ([0] * 6 + [1] * 6, 1)])
def test_like_voices_are_two_only_if_they_take_turns(order, count):
    alike = np.stack([VOICES[0], 0.47 * VOICES[0] + np.sqrt(1 - 0.47**2) * VOICES[1]])
    rows = speech(np.repeat(order, 40), np.random.default_rng(0), 0.12, alike)
    assert len(voices_of(rows).owners) == count
