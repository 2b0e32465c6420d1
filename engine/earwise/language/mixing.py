"""Static interpolation: adds words and a small bigram to a back-off model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from earwise.base.cache import unpack_lines
from earwise.base.jit import kernel
from earwise.base.units import Doubles, Floats, Ints
from earwise.language.ngram import EMPTY_HISTORY, Automaton, Ngrams, build_automaton, follow, pack

_LEAST_MASS = 1e-4


@dataclass(frozen=True)
class LanguageConfig:
    transcript_weight: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of the training transcripts' bigram in the language model."""
    unlisted_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The probability shared by dictionary words that the trigram lacks. 0 leaves them out."""


class Bigram(NamedTuple):
    """An interpolated model over its own words: p(b | a) = own(a, b) + spared(a) * unigrams(b)."""

    spellings: NDArray[np.uint8]
    """The words in UTF-8, one a line."""
    unigrams: Floats
    spared: Floats
    pairs: Ints
    own: Floats


def add_unigrams(orders: Sequence[Ngrams], count: int, share: float) -> list[Ngrams]:
    """Give `count` new word ids equal parts of `share` of the unigram probability."""
    (words, logprobs, backoffs), *longer = orders
    unigrams = Ngrams(
        np.arange(len(words) + count, dtype=np.int32)[:, None],
        np.append(logprobs + np.log(1 - share), np.full(count, np.log(share / count))).astype("f4"),
        np.pad(backoffs, (0, count)),
    )
    return [unigrams, *longer]


def mix(
    vocabulary: Sequence[str], orders: Sequence[Ngrams], bigram: Bigram, weight: float
) -> list[Ngrams]:
    """Give each n-gram of either model its mixed probability, then renormalise the back-offs."""
    numbers = {word: number for number, word in enumerate(vocabulary)}
    ids = np.array([numbers[word] for word in unpack_lines(bigram.spellings)])
    size = len(vocabulary)
    unigrams, spared = np.zeros(size), np.ones(size)
    unigrams[ids], spared[ids] = bigram.unigrams, bigram.spared
    own_pairs = ids[bigram.pairs]
    own_keys = pack(own_pairs, size)

    def of_bigram(words: Ints) -> Doubles:
        if words.shape[1] == 1:
            return unigrams[words[:, 0]]
        places = _find(own_keys, pack(words[:, -2:], size))
        own = np.append(bigram.own, 0)[places]
        return np.asarray(own + spared[words[:, -2]] * unigrams[words[:, -1]])

    listed = [order.words for order in orders]
    new_pairs = own_pairs[_find(pack(listed[1], size), own_keys) < 0]
    listed[1] = np.concatenate([listed[1], new_pairs], dtype=np.int32)
    general = build_automaton(orders)
    mixed: list[Ngrams] = []
    for words in listed:
        shares = (1 - weight) * _probabilities(general, words) + weight * of_bigram(words)
        if mixed:
            # A history's leftover probability is spread in proportion to the lower order.
            shorter = _probabilities(build_automaton(mixed), words[:, 1:])
            histories = _find(pack(mixed[-1].words, size), pack(words[:, :-1], size))
            left, spread = (
                np.maximum(
                    1 - np.bincount(histories + 1, p, len(mixed[-1].words) + 1)[1:], _LEAST_MASS
                )
                for p in (shares, shorter)
            )
            mixed[-1].backoffs[:] = np.log(left / spread)
        logprobs = np.log(np.maximum(shares, 1e-99)).astype(np.float32)
        mixed.append(Ngrams(words, logprobs, np.zeros_like(logprobs)))
    return mixed


def _find(keys: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return where each wanted key stands, or -1."""
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[places] == wanted, places, -1)


def _probabilities(model: Automaton, ngrams: Ints) -> Doubles:
    logprobs = np.empty(len(ngrams))
    _score(model, np.ascontiguousarray(ngrams), logprobs)
    return np.exp(logprobs)


@kernel
def _score(model: Automaton, ngrams: Ints, logprobs: Doubles) -> None:
    for row in range(len(ngrams)):
        state = EMPTY_HISTORY
        for column in range(ngrams.shape[1]):
            logprobs[row], state = follow(model, state, ngrams[row, column])
