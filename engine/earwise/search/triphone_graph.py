"""A known word sequence as a graph of triphones, valid for any tying.

It allows every pronunciation and an optional pause between words, with the same cross-word
contexts as the decoder.
"""

from collections.abc import Mapping, Sequence

from earwise.language.phones import NEW_WORD, SILENCE, Position, Pronunciation

START = -1
NO_WORD = -1

_PAUSE = (Position.ALONE, SILENCE, SILENCE, SILENCE)
_UNKNOWN_WORD_UNITS = 3


class TriphoneGraph:
    """A word with no pronunciation becomes a few units of silence that belong to that word."""

    def __init__(self, words: Sequence[Sequence[Pronunciation]]) -> None:
        self.triphones: list[tuple[int, int, int, int]] = []
        """For each unit: its position in the word, and its left, centre and right phone."""
        self.words: list[int] = []
        self.arcs: list[tuple[int, int]] = []
        # The units that end the previous word: by the phone that must follow, then by their own.
        self._exits: dict[int, dict[int, list[int]]] = {SILENCE: {SILENCE: [START]}}

        for index, variants in enumerate(words):
            pause = self._add(_PAUSE, NO_WORD, self._before_silence())
            if variants:
                following = words[index + 1] if index + 1 < len(words) else ()
                self._add_word(index, variants, pause, {phones[0] for phones in following})
            else:
                self._add_unknown_word(index, pause)
        ends = self._before_silence()
        self.finals = [self._add(_PAUSE, NO_WORD, ends), *(ends if words else [])]

    def _add_word(
        self, index: int, variants: Sequence[Pronunciation], pause: int, next_phones: set[int]
    ) -> None:
        entering, self._exits = self._exits, {}
        # The start and an unknown word count as silence, so a word may follow them directly.
        after_silence = [pause, *entering[SILENCE].get(SILENCE, [])]
        for phones in variants:
            sources = {**entering.get(phones[0], {}), SILENCE: after_silence}
            for place in range(len(phones) - 1):
                right = phones[place + 1] % NEW_WORD
                units = self._add_phone(index, phones, place, sources, right)
                sources = {phones[place] % NEW_WORD: units}
            for right in sorted({SILENCE, *next_phones}):
                units = self._add_phone(index, phones, len(phones) - 1, sources, right)
                exits = self._exits.setdefault(right, {})
                exits.setdefault(phones[-1] % NEW_WORD, []).extend(units)

    def _add_phone(
        self,
        word: int,
        phones: Pronunciation,
        place: int,
        sources: Mapping[int, list[int]],
        right: int,
    ) -> list[int]:
        """Add one unit for each phone that can come before."""
        position, phone = Position.of(phones, place), phones[place] % NEW_WORD
        return [self._add((position, left, phone, right), word, sources[left]) for left in sources]

    def _add_unknown_word(self, index: int, pause: int) -> None:
        sources = [pause, *self._before_silence()]
        for _ in range(_UNKNOWN_WORD_UNITS):
            sources = [self._add(_PAUSE, index, sources)]
        self._exits = {SILENCE: {SILENCE: sources}}

    def _before_silence(self) -> list[int]:
        return [unit for units in self._exits[SILENCE].values() for unit in units]

    def _add(self, triphone: tuple[int, int, int, int], word: int, sources: Sequence[int]) -> int:
        unit = len(self.triphones)
        self.triphones.append(triphone)
        self.words.append(word)
        self.arcs += [(source, unit) for source in sources]
        return unit
