import numpy as np
import pytest

import oracles
import toys
from earwise.search.alignment import UNKNOWN, Transcript
from earwise.search.triphone_graph import NO_WORD


def align(words, tying, scores, transitions):
    transcript = Transcript(words)
    return transcript.align(tying, scores[:, transcript.states(tying)], transitions)


@pytest.mark.parametrize("seed", range(8))
def test_alignment_agrees_with_a_plain_viterbi_held_to_one_sentence(seed):
    rng = np.random.default_rng(seed)
    tying = toys.random_tying(rng, 1 + seed % 3)
    transitions = toys.random_transitions(rng, tying.max() + 1)
    scores = rng.normal(0, 3, (45, len(transitions))).astype(np.float32)
    scores[-1, tying[0, 0, 0, 0, :-1]] = -1e3  # unlike the decoder, it finishes its last pause
    sentence = [str(word) for word in rng.permutation(list(toys.LEXICON))[:3]]
    marked = ["<s>", *sentence, "</s>"]
    ngrams = {(word,): (-1e6, 0) for word in toys.VOCABULARY}
    ngrams |= {tuple(marked[i : i + 2]): (0, 0) for i in range(len(sentence) + 1)}

    alignment = align([toys.LEXICON[word] for word in sentence], tying, scores, transitions)
    expected, best = oracles.viterbi(
        scores.tolist(), transitions.tolist(), tying, toys.LEXICON, ngrams, 0, 0
    )

    frames = [np.flatnonzero(alignment.words == index) for index in range(len(sentence))]
    assert [(w, f[0], f[-1] + 1) for w, f in zip(sentence, frames, strict=True)] == expected
    assert (tying.ravel()[alignment.contexts] == alignment.states).all()
    if tying.shape[-1] > 1:  # with one state, staying in a pause and looping it look alike
        moves = transitions[alignment.states[:-1], (np.diff(alignment.contexts) != 0) * 1]
        score = scores[np.arange(len(scores)), alignment.states].sum() + moves.sum()
        assert score == pytest.approx(best, abs=1e-2)


def test_an_unknown_word_takes_the_frames_that_fit_nothing_else():
    rng = np.random.default_rng(0)
    tying = toys.random_tying(rng, 2, choices=1)
    phones = np.repeat([0, 1, 3, 1, 3, 1, 3, 0, 3, 1], 4)
    scores = np.full((len(phones), 80), -40, np.float32)
    scores[np.arange(len(phones)), 2 * phones + np.arange(len(phones)) % 4 // 2] = 0
    words = [[(1,)], [], [(3, 1)]]
    alignment = align(words, tying, scores, toys.random_transitions(rng, 80))
    assert alignment.words[::4].tolist() == [NO_WORD, 0, 1, 1, 1, 1, 1, NO_WORD, 2, 2]
    assert ((alignment.states == UNKNOWN) == (alignment.words == 1)).all()


@pytest.mark.parametrize(("frames", "fits"), [(0, False), (5, False), (6, True)])
def test_a_text_needs_one_frame_for_each_state(frames, fits):
    rng = np.random.default_rng(0)
    tying, transitions = toys.random_tying(rng, 2), toys.random_transitions(rng, 240)
    alignment = align([[(1, 3, 2)]], tying, np.zeros((frames, 240), np.float32), transitions)
    assert (alignment is not None) == fits
