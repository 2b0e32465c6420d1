"""A bigram of the training transcripts, by absolute discounting (Young; Gales & Young)."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np

from earwise.base.cache import pack_lines
from earwise.language.mixing import Bigram
from earwise.language.ngram import SENTENCE_END, SENTENCE_START

_DISCOUNT = 0.8


def estimate_bigram(sentences: Iterable[Sequence[str]], vocabulary: Collection[str]) -> Bigram:
    """Pairs with a word outside the vocabulary are not counted."""
    counts = Counter(
        pair
        for words in sentences
        for pair in pairwise([SENTENCE_START, *words, SENTENCE_END])
        if all(word in vocabulary for word in pair)
    )
    spellings, ids = np.unique(sorted(counts), return_inverse=True)
    pairs = ids.reshape(-1, 2).astype(np.int32)
    seen = np.array([counts[pair] for pair in sorted(counts)])
    (first, second), size = pairs.T, len(spellings)

    # Kneser-Ney: a word is likely in a new context if it has followed many different words.
    unigrams = np.bincount(second, minlength=size) / len(pairs)
    totals = np.bincount(first, seen, size)
    freed = _DISCOUNT * np.bincount(first, minlength=size)
    spared = np.where(totals, freed, 1) / np.maximum(totals, 1)
    return Bigram(
        pack_lines(spellings),
        unigrams.astype(np.float32),
        spared.astype(np.float32),
        pairs,
        ((seen - _DISCOUNT) / totals[first]).astype(np.float32),
    )
