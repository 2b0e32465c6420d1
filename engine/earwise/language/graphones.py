"""Trains a grapheme-to-phoneme model: an n-gram over graphones (Bisani and Ney, 2008).

A graphone is a letter with the zero, one or two phones that it stands for. Expectation
maximisation finds them in the dictionary, and Kneser-Ney smoothing gives their n-gram. Words are
read from the end, since English spelling decides a letter's sound more by what follows it.
"""

from collections.abc import Iterable

import numpy as np

from earwise.base.cache import Arrays
from earwise.base.jit import kernel
from earwise.base.units import Doubles, Ints
from earwise.language.ngram import Ngrams, build_automaton, pack
from earwise.language.phones import PHONES, Pronunciation

LETTERS = "'abcdefghijklmnopqrstuvwxyz"
BOUNDARY = 0
"""The graphone before and after every word."""

_ORDER = 6
_ROUNDS = 5
_LEAST_COUNT = 4
# Silence is in no word, so its id stands for "no phone". A sound is coded as first + 40 * second.
_PHONES = len(PHONES)
_SOUNDS = _PHONES**2
_LONGEST = 64


def train_graphones(entries: Iterable[tuple[str, Pronunciation]]) -> Arrays:
    """Return the automaton's `states` and `arcs`, and `graphones`: rows of a letter and two phones.

    Graphones are sorted by letter, after the boundary.
    """
    usable = [
        (word[::-1], phones[::-1])
        for word, phones in entries
        if not word.strip(LETTERS) and len(phones) <= 2 * len(word) < _LONGEST
    ]
    letters = np.array([LETTERS.index(letter) for word, _ in usable for letter in word], np.int32)
    phones = np.array([phone for _, sequence in usable for phone in sequence], np.int32)
    bounds = np.cumsum(
        [(0, 0), *((len(word), len(sequence)) for word, sequence in usable)], 0, np.int32
    )

    shares = np.full((len(LETTERS), _SOUNDS), 0.01)
    shares[:, :_PHONES] = 1
    sounds, space = np.empty_like(letters), np.empty((2, _LONGEST, _LONGEST))
    for _ in range(_ROUNDS):
        counts = np.full_like(shares, 1e-9)
        _align(letters, phones, bounds, shares, space, counts, sounds)
        shares = counts / counts.sum(axis=1, keepdims=True)

    # A word that needs a rare graphone is a typo or an abbreviation, so it is left out.
    codes, owners = letters * _SOUNDS + sounds, np.repeat(range(len(usable)), np.diff(bounds[:, 0]))
    kept = ~np.isin(owners, owners[np.bincount(codes)[codes] < _LEAST_COUNT])
    known, numbers = np.unique(codes[kept], return_inverse=True)
    starts = np.flatnonzero(np.diff(owners[kept], prepend=-1, append=-1))
    text = np.insert(numbers + 1, starts, BOUNDARY).astype(np.int32)
    table = np.column_stack([known // _SOUNDS, known % _PHONES, known % _SOUNDS // _PHONES])
    graphones = np.insert(table, BOUNDARY, (-1, 0, 0), axis=0).astype(np.int32)
    return {"graphones": graphones, **build_automaton(_kneser_ney(text))._asdict()}


def _kneser_ney(text: Ints) -> list[Ngrams]:
    """Interpolated, with three discounts for each order (Chen and Goodman, 1998)."""
    size, orders = int(text.max()) + 1, list[Ngrams]()
    grams, counts = [], []
    for order in range(1, _ORDER + 1):
        windows = np.lib.stride_tricks.sliding_window_view(text, order)
        windows = windows[(windows[:, 1:-1] != BOUNDARY).all(axis=1)]
        _, firsts, seen = np.unique(pack(windows, size), return_index=True, return_counts=True)
        grams.append(windows[firsts])
        counts.append(seen)
    keys = [pack(words, size) for words in grams]
    for index, words in enumerate(grams):
        seen = counts[index]
        if index + 1 < _ORDER:  # continuation counts, except at a word's start
            suffixes = np.searchsorted(keys[index], pack(grams[index + 1][:, 1:], size))
            contexts = np.bincount(suffixes, minlength=len(words))
            seen = np.where(contexts > 0, contexts, seen)
        if index == 0:
            shares = seen / seen.sum()
        else:
            n = np.bincount(seen, minlength=5)[1:5] + 1
            discounts = np.arange(1, 4) - np.arange(2, 5) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:3]
            taken = np.clip(discounts, 0.1, (0.99, 1.99, 2.99))[np.minimum(seen, 3) - 1]
            history = np.searchsorted(keys[index - 1], pack(words[:, :-1], size))
            totals = np.bincount(history, seen)[history]
            backoff = np.bincount(history, taken)[history] / totals
            shorter = shares[np.searchsorted(keys[index - 1], pack(words[:, 1:], size))]
            shares = (seen - taken) / totals + backoff * shorter
            orders[-1].backoffs[history] = np.log(backoff)
        orders.append(Ngrams(words, np.log(shares, dtype="f4"), np.zeros(len(words), np.float32)))
    return orders


@kernel
def _align(
    letters: Ints,
    phones: Ints,
    bounds: Ints,
    shares: Doubles,
    space: Doubles,
    counts: Doubles,
    sounds: Ints,
) -> None:
    """Add each graphone's expected count, and leave each letter's likeliest sound in `sounds`."""
    forward, backward = space[0], space[1]
    for entry in range(len(bounds) - 1):
        word = letters[bounds[entry, 0] : bounds[entry + 1, 0]]
        sequence = phones[bounds[entry, 1] : bounds[entry + 1, 1]]
        forward[: len(word) + 1, : len(sequence) + 1] = backward[
            : len(word) + 1, : len(sequence) + 1
        ] = 0
        forward[0, 0] = backward[len(word), len(sequence)] = 1
        for i in range(len(word)):
            for j in range(len(sequence) + 1):
                sound = 0
                for taken in range(min(2, len(sequence) - j) + 1):
                    sound += sequence[j + taken - 1] * _PHONES ** (taken - 1) if taken else 0
                    forward[i + 1, j + taken] += forward[i, j] * shares[word[i], sound]
        total, reached = forward[len(word), len(sequence)], len(sequence)
        for i in range(len(word) - 1, -1, -1):
            best, best_start = -1.0, 0
            for j in range(len(sequence) + 1):
                sound = 0
                for taken in range(min(2, len(sequence) - j) + 1):
                    sound += sequence[j + taken - 1] * _PHONES ** (taken - 1) if taken else 0
                    onward = shares[word[i], sound] * backward[i + 1, j + taken]
                    backward[i, j] += onward
                    counts[word[i], sound] += forward[i, j] * onward / total
                    # The margin breaks ties, so that a doubled letter is always aligned alike.
                    if j + taken == reached and forward[i, j] * onward > best * 1.001:
                        best, best_start = forward[i, j] * onward, j
                        sounds[bounds[entry, 0] + i] = sound
            reached = best_start
