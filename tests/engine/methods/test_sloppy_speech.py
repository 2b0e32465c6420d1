"""The methods of Yu's thesis on sloppy speech, on synthetic data with known parameters."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

import toys
from earwise.adaptation.tree import Tree
from earwise.base.workers import Workers
from earwise.language.phones import PHONE_IDS, PHONES, Position
from earwise.methods.gaussian_transitions import GaussianTransitions
from earwise.methods.thumbnails import phone_starts, thumbnails
from earwise.training.examples import Example
from earwise.training.hmm import Trainer
from earwise.training.lda import estimate_lda
from earwise.training.methods.durations import least_frames
from earwise.training.methods.gaussian_transitions import estimate_gaussian_transitions
from earwise.training.methods.thumbnails import estimate_thumbnails
from earwise.training.pronunciations import usual_pronunciations
from earwise.training.trees import monophone_tying


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def contexts_of(tying, phones, *, left=0, position=Position.INSIDE, place=0):
    return np.ravel_multi_index((position, left, phones, 0, place), tying.shape).astype(np.int32)


def test_flexible_tying_shares_a_state_between_phones_where_they_sound_alike(rng):
    full, schwa, before = (PHONE_IDS[name] for name in ("IY", "AH", "T"))
    tying = monophone_tying(1)
    phones, left = rng.choice([full, schwa], 20_000), rng.choice([before, PHONE_IDS["M"]], 20_000)
    is_reduced = (phones == schwa) | (left == before)
    trainer = Trainer(
        rng.normal(4.0 * is_reduced[:, None], 1, (20_000, 3)).astype("f4"), [], Workers()
    )
    contexts = contexts_of(tying, phones, left=left)

    tied = trainer.tie(tying, contexts, 4, flexible=True).ravel()[contexts]
    assert not set(tied[is_reduced]) & set(tied[~is_reduced])
    assert len(set(tied)) == 3
    # A third sound, which one tree can give to all three phones' contexts at once.
    trainer = replace(trainer, frames=rng.normal(4.0 * (left == before)[:, None]).astype("f4"))
    for flexible, states, shared in ((True, 3, True), (False, len(PHONES) + 2, False)):
        tied = trainer.tie(tying, contexts, states, flexible=flexible)
        assert (tied[0, before, full, 0, 0] == tied[0, before, schwa, 0, 0]) == shared
        assert (tied[:, :, 0] != tied[0, before, full, 0, 0]).all()


def test_a_shared_state_adapts_with_the_phone_that_uses_it_most(rng):
    model = toys.acoustic_model(rng)
    model.tying[:, 5, 30] = 3
    assert Tree.of(model).phones.tolist() == list(range(40))


def test_a_word_keeps_its_usual_pronunciations_and_an_unseen_one_its_first():
    lexicon = {
        "a": [(1,), (2,), (3,)],
        "be": [(4, 5), (4, 6)],
        "sea": [(7, 5), (7, 6)],
        "d": [(8,)],
    }
    spoken = [("a", (1,))] * 6 + [("a", (3,))] * 3 + [("a", (2,))] + [("be", (4, 6))] * 2
    tying = monophone_tying(2)
    contexts = np.concatenate(
        [
            contexts_of(tying, [phone] * 4, position=Position.of(phones, at), place=[0, 0, 1, 1])
            for _, phones in spoken
            for at, phone in enumerate(phones)
        ]
    )
    contexts = np.append(contexts, [-1] * 5)
    text = " ".join(word for word, _ in spoken) + " unlisted"
    example = Example(np.zeros((len(contexts), 1)), (text,), np.array([len(contexts)]))
    usual = usual_pronunciations([example], tying, contexts, lexicon)
    assert usual == {"a": [(1,), (3,)], "be": [(4, 6)], "sea": [(7, 5)]}


def test_minimum_durations_divide_a_phones_shortest_among_its_states(rng):
    tying, pieces = monophone_tying(2), []
    for turn in range(100):
        is_fast = turn < 4
        for phone, lengths in ((0, (9, 9)), (1, (1, 1) if is_fast else (4, 2)), (2, (1, 1))):
            places = np.repeat([0, 1], np.array(lengths) * (1 + turn % 2))
            pieces.append(contexts_of(tying, [phone] * len(places), place=places))
    contexts = np.concatenate(pieces)
    assert least_frames(tying, contexts, 0.1)[:6].tolist() == [1, 1, 3, 2, 1, 1]
    assert (least_frames(tying, contexts, 0.01) == 1).all()


def test_lda_over_a_window_learns_a_planted_slope(rng):
    frames = rng.normal(size=(20_000, 1)).astype(np.float32)
    slope = np.array([-2, -1, 0, 1, 2])
    rising = np.correlate(frames[:, 0], slope, "same") > 0
    weights = estimate_lda([(frames, rising.astype(np.int32))], range(-2, 3), 1).weights[:, 0]
    assert weights / weights[3] == pytest.approx(slope, abs=0.1)


def test_gaussian_transitions_sum_over_all_paths_and_reduce_to_plain_mixtures(rng):
    mixtures = toys.random_mixtures(rng, [2, 3], 2, spread=0.5)
    states, frames = np.array([0, 0, 1, 1, 0], np.int32), rng.normal(size=(5, 2)).astype("f4")
    factors = rng.uniform(0.2, 2, 10).astype("f4")
    model = GaussianTransitions(np.array([0, 1], np.int32), np.array([0, 4, 10], np.int32), factors)
    tables = {(0, 0): factors[:4].reshape(2, 2), (0, 1): factors[4:].reshape(2, 3)}

    posteriors, total, expected = mixtures.posteriors(frames, states), 0, np.zeros(10)
    for path in product(*(range(2 + state) for state in states)):
        weight = posteriors[np.arange(5), path].prod()
        for pair, step in zip(pairwise(states), pairwise(path), strict=True):
            weight *= tables[pair][step] if pair in tables else 1
        total += weight
        expected[[2 * path[0] + path[1], 4 + 3 * path[1] + path[2]]] += weight
    counts = np.zeros(10)
    assert model.gain(mixtures, frames, states, counts) == pytest.approx(np.log(total), abs=1e-3)
    assert counts == pytest.approx(expected / total, abs=1e-3)
    plain = replace(model, factors=np.ones(10, "f4"))
    assert plain.gain(mixtures, frames, states) == pytest.approx(0, abs=1e-3)


def test_gaussian_transitions_converge_to_a_planted_chain(rng):
    mixtures = replace(toys.random_mixtures(rng, [2], 2, spread=1.5), weights=np.full(2, 0.5, "f4"))
    gaussians = np.cumsum(rng.random(20_000) < 0.1) % 2
    frames = rng.normal(mixtures.means[gaussians], mixtures.variances[gaussians] ** 0.5).astype(
        "f4"
    )
    states = np.zeros(len(frames), np.int32)
    models = [
        estimate_gaussian_transitions(mixtures, frames, states, rounds) for rounds in (0, 1, 2, 40)
    ]
    assert (np.diff([model.gain(mixtures, frames, states) for model in models]) > 0).all()
    assert 0.5 * models[-1].factors == pytest.approx([0.9, 0.1, 0.1, 0.9], abs=0.02)


def test_a_thumbnail_is_the_same_at_any_speed(rng):
    frames, starts = rng.normal(size=(14, 2)), np.array([0, 2, 4, 8, 10, 12])
    slow = thumbnails(np.repeat(frames, 3, axis=0), 3 * starts)
    assert np.array_equal(slow[1::3][4:8, 4:6], frames[4:8])
    even = np.arange(0, 14, 2)
    slow = thumbnails(np.repeat(frames, 3, axis=0), 3 * even)
    assert np.array_equal(slow[1::3], thumbnails(frames, even))
    assert np.array_equal(thumbnails(frames, even)[7], frames[3:12:2].ravel())


def test_thumbnails_separate_phones_that_differ_only_in_their_neighbours(rng):
    model = toys.acoustic_model(rng)
    phones = np.array([[1, 3], [2, 4]])[rng.integers(2, size=1500)].ravel()
    states = np.repeat(phones, rng.integers(3, 9, len(phones))).astype(np.int32)
    frames = rng.normal(model.mixtures.means[np.minimum(states, 3)]).astype("f4")
    contexts = contexts_of(model.tying, states)
    trained = estimate_thumbnails(model, [(frames, contexts)], Workers())
    starts, swapped = phone_starts(contexts, 1), np.where(states > 2, 7 - states, states)
    right, wrong = (trained.log_likelihood(frames, s, starts) for s in (states, swapped))
    assert right - wrong > len(frames)
