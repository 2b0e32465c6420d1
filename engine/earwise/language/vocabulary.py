"""The words of a language model, by number and by spelling."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np


class Vocabulary(list[str]):
    def __init__(self, spellings: Sequence[str]) -> None:
        super().__init__(spellings)
        # A sorted index takes a tenth of the memory of a dict.
        self._sorted = np.array(sorted(range(len(self)), key=self.__getitem__), np.int32)

    def number(self, spelling: str) -> int:
        """Return a word's id, or `len(self)` for a word that is out of the vocabulary."""
        place = bisect_left(self._sorted, spelling, key=self.__getitem__)
        found = place < len(self) and self[self._sorted[place]] == spelling
        return int(self._sorted[place]) if found else len(self)
