"""A single-pronunciation dictionary (Yu, 3.2.3).

Variants make words easier to confuse, and the tied states can model most of the variation. So a
word keeps only its frequent pronunciations, and a word that never occurs keeps its first.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from earwise.base.units import Ints, Tying
from earwise.language.lexicon import Lexicon, split_words
from earwise.language.phones import SILENCE, Position, Pronunciation
from earwise.search.alignment import UNKNOWN
from earwise.training.examples import Example

_LEAST_SHARE = 0.2


def usual_pronunciations(
    examples: Sequence[Example], tying: Tying, contexts: Ints, lexicon: Lexicon
) -> Lexicon:
    """Return the entries that change. `contexts` label the examples' frames."""
    counts: dict[str, Counter[Pronunciation]] = defaultdict(Counter)
    for example in examples:
        own, contexts = np.split(contexts, [len(example.frames)])
        for text, labels in zip(example.texts, np.split(own, example.ends[:-1]), strict=True):
            spellings = (w if w in lexicon else w.strip("'") for w in split_words(text))
            words, aligned = (
                [w for w in spellings if w in lexicon],
                list(_aligned_words(tying, labels)),
            )
            if len(words) == len(aligned):
                for word, phones in zip(words, aligned, strict=True):
                    counts[word][phones] += 1

    def usual(word: str, ways: Sequence[Pronunciation]) -> Sequence[Pronunciation]:
        seen = counts.get(word, Counter())
        least = max(min(_LEAST_SHARE * seen.total(), max(seen.values(), default=0)), 1)
        return [way for way in ways if seen[way] >= least] or ways[:1]

    kept = {word: usual(word, ways) for word, ways in lexicon.items() if len(ways) > 1}
    return {word: ways for word, ways in kept.items() if len(ways) < len(lexicon[word])}


def _aligned_words(tying: Tying, contexts: Ints) -> Iterator[Pronunciation]:
    visits = contexts[(np.diff(contexts, prepend=UNKNOWN) != 0) & (contexts != UNKNOWN)]
    positions, _, phones, _, places = (a.tolist() for a in np.unravel_index(visits, tying.shape))
    word: list[int] = []
    for position, phone, place in zip(positions, phones, places, strict=True):
        if phone != SILENCE and not place:
            word.append(phone)
            if position & Position.LAST:
                yield tuple(word)
                word = []
