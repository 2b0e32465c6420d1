"""The guesses for speculative decoding.

They start as the first pass's words, which lack punctuation and capitals, and have errors. The rows
after a wrong guess are not wasted: Whisper follows the audio more than the text, so what they
predict mostly still holds, and mends the next step's guesses (as in Jacobi decoding).
"""

from collections.abc import Sequence

from earwise.proposer.vocabulary import END, Vocabulary

_BEHIND, _AHEAD = 2, 4  # how far from its expected place a token is looked for


class Drafter:
    def __init__(self, vocabulary: Vocabulary, text: str) -> None:
        self._form = vocabulary.normalised
        self._expected = [*vocabulary.encode(f"{text[:1].upper()}{text[1:]}."), END]
        self._forms = [self._form(token) for token in self._expected]
        self._place, self._last = 0, END
        self._after_token: dict[tuple[int, int], int] = {}
        self._after_word: dict[int, int] = {}

    def guess(self, count: int) -> list[int]:
        """Up to so many tokens that may follow those that were accepted."""
        place, last, tokens = self._place, self._last, list[int]()
        while len(tokens) < count:
            token = self._expected[min(place, len(self._expected) - 1)]
            if self._form(last).startswith(" "):
                token = self._after_word.get(place, token)
            if (last := self._after_token.get((place, last), token)) == END:
                break
            tokens.append(last)
            place = self._moved(place, last)
        return tokens

    def learn(self, guess: Sequence[int], predicted: Sequence[int]) -> None:
        """Take the decoder's best token after each token of the latest guess."""
        place = self._place
        for token, following in zip(guess, predicted, strict=True):
            place = self._moved(place, token)
            self._after_token[place, token] = following
            if self._form(token).startswith(" "):
                self._after_word[place] = following

    def accept(self, token: int) -> None:
        self._place, self._last = self._moved(self._place, token), token

    def _moved(self, place: int, token: int) -> int:
        form = self._form(token)
        near = range(max(place - _BEHIND, 0), min(place + _AHEAD, len(self._forms)))
        if found := [(abs(i - place), i) for i in near if form and self._forms[i] == form]:
            return 1 + min(found)[1]
        is_last_mark = not form and place == len(self._expected) - 2
        return place + (form.startswith(" ") or is_last_mark)
