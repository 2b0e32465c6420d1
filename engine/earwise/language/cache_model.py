"""A cache language model (Kuhn and De Mori), which favours words that a speaker has used.

The speaker's own unigram and bigram are interpolated with the general model. Both are discounted by
a prior count, so that a few words cannot dominate. The discounted mass is not redistributed.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from earwise.language.ngram import Automaton, Follow, follower

ANY_WORD = -1


@dataclass(frozen=True)
class CacheConfig:
    unigram_weight: float = 0.07
    unigram_prior_words: float = 200.0
    bigram_weight: float = 0.15
    bigram_prior_words: float = 2.0


@dataclass(frozen=True, eq=False)
class CacheModel:
    logprobs: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """The cache's weighted term, by (previous word, word), or (`ANY_WORD`, word) for unigrams."""
    general_weight: float = 0.0
    """The log of the general model's interpolation weight."""

    @classmethod
    def of(cls, sentences: Iterable[Sequence[int]], config: CacheConfig) -> "CacheModel":
        """A sentence's first word serves only as a history, and `ANY_WORD` marks a gap."""
        pairs = Counter(p for words in sentences for p in pairwise(words) if p[1] != ANY_WORD)
        words, histories = Counter[int](), Counter[int]()
        for (previous, word), count in pairs.items():
            words[word] += count
            histories[previous] += count
        per_word = config.unigram_weight / (words.total() + config.unigram_prior_words)
        parts = {(ANY_WORD, word): per_word * count for word, count in words.items()}
        for (previous, word), count in pairs.items():
            if previous != ANY_WORD:
                share = count / (histories[previous] + config.bigram_prior_words)
                parts[previous, word] = parts[ANY_WORD, word] + config.bigram_weight * share
        taken = (config.unigram_weight + config.bigram_weight) * words.total()
        taken /= words.total() + config.unigram_prior_words
        return cls({pair: math.log(p) for pair, p in parts.items() if p}, math.log1p(-taken))

    def follower(self, general: Automaton) -> Follow:
        """Return `follow` for the interpolated model."""
        follow_general, last_words = follower(general), general.states["last_word"]

        def follow(state: int, word: int) -> tuple[float, int]:
            logprob, target = follow_general(state, word)
            logprob += self.general_weight
            if (own := self.logprobs.get((ANY_WORD, word))) is not None:
                own = self.logprobs.get((int(last_words[state]), word), own)
                logprob = math.log(math.exp(logprob) + math.exp(own))
            return logprob, target

        return follow if self.logprobs else follow_general


NO_CACHE = CacheModel()
