"""Pronounces any word: from the dictionary if it is there, and otherwise from its spelling."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from earwise.base.cache import Arrays, arrays_built_once, cache_folder, fingerprint
from earwise.language.g2p import Guesser
from earwise.language.graphones import train_graphones
from earwise.language.lexicon import Lexicon
from earwise.language.phones import PHONE_IDS, Pronunciation
from earwise.language.sources import Sources

_LAYOUT_VERSION = 1
_SIBILANTS = {PHONE_IDS[name] for name in ("S", "Z", "SH", "ZH", "CH", "JH")}
_VOICELESS = {PHONE_IDS[name] for name in ("P", "T", "K", "F", "TH")}

logger = logging.getLogger(__name__)


class Pronouncer:
    """The arrays are memory-mapped, so the dictionary costs a worker almost no memory."""

    def __init__(self, arrays: Arrays) -> None:
        self._spellings, self._phones = arrays["spellings"], arrays["phones"]
        self._guesser = Guesser(arrays)
        self.pronounce = lru_cache(4096)(self._pronounce)

    @classmethod
    def of(cls, sources: Sources) -> "Pronouncer":
        """G2P is trained on CMUdict alone, so that a model's own dictionary needs no training."""

        def learn() -> Arrays:
            logger.info("Learning to pronounce unknown words")
            return train_graphones(_entries(Sources().lexicon()))

        def kept(name: str, origin: Sources, build: Callable[[], Arrays]) -> Arrays:
            key = fingerprint(_LAYOUT_VERSION, *origin.dictionary_bytes())
            return arrays_built_once(cache_folder() / f"{name}-{key}", build)

        listing = kept("dictionary", sources, lambda: _listing(sources.lexicon()))
        return cls({**kept("pronouncer", Sources(), learn), **listing})

    def listed(self, word: str) -> list[Pronunciation]:
        spelling = word.encode()
        if len(spelling) > self._spellings.itemsize:
            return []
        first = self._spellings.searchsorted(spelling, "left")
        end = self._spellings.searchsorted(spelling, "right")
        return [tuple(phones) for phones in self._phones[first:end].tolist()]

    def _pronounce(self, word: str) -> Sequence[Pronunciation]:
        if listed := self.listed(word):
            return listed
        if word.endswith("'s"):
            return [phones + _possessive(phones[-1]) for phones in self.pronounce(word[:-2])]
        return self._guesser.guess(word)


def _entries(lexicon: Lexicon) -> list[tuple[str, Pronunciation]]:
    return [(word, phones) for word in sorted(lexicon) for phones in lexicon[word]]


def _listing(lexicon: Lexicon) -> Arrays:
    entries = _entries(lexicon)
    return {
        "spellings": np.array([word.encode() for word, _ in entries]),
        # Phone 0 is silence, which no word has, so each row reads as a string of bytes.
        "phones": np.array([bytes(phones) for _, phones in entries]),
    }


def _possessive(last_phone: int) -> Pronunciation:
    ending = "IH Z" if last_phone in _SIBILANTS else "S" if last_phone in _VOICELESS else "Z"
    return tuple(PHONE_IDS[name] for name in ending.split())
