"""A sentence's spoken words, aligned with the written form that the rules read and rewrite."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from earwise.text.digits import Span
from earwise.text.spoken import read_aloud, says

_PARTS = re.compile(r"""(["(]*)(.*?)((?:[.,;:!?" -]|(?<=\W)')*)""", re.DOTALL)
_CONTEXT_WORDS = 5


def split_marks(written: str) -> tuple[str, str, str]:
    """The punctuation before a word, the word, and the punctuation after it."""
    match = _PARTS.fullmatch(written)
    return (match[1], match[2], match[3]) if match else ("", written, "")


def has_digits(text: str) -> bool:
    return any(map(str.isdigit, text))


def as_spoken(word: Span, spoken: Sequence[str]) -> list[Span]:
    """Replace a written word by its spoken words, keeping its punctuation."""
    opening, _, closing = split_marks(word.text)
    texts = list(spoken[word.first : word.end])
    texts[0] = opening + texts[0]
    texts[-1] += closing
    return [Span(text, place, place + 1) for place, text in enumerate(texts, word.first)]


class Draft:
    """A place is the index of a spoken word, or of the gap before it."""

    def __init__(
        self, spoken: Sequence[str], written: Iterable[Span], terms: Collection[int]
    ) -> None:
        self.spoken = spoken
        self.terms = terms
        """The places of words from a word list, which no rule may rewrite."""
        self._owners = [word for word in written for _ in range(word.first, word.end)]

    def written(self, first: int = 0, end: int | None = None) -> list[Span]:
        """The written words that overlap these places."""
        return list(dict.fromkeys(self._owners[first:end]))

    def form(self, first: int, end: int) -> str:
        """How these places are written, without punctuation."""
        return " ".join(split_marks(word.text)[1] for word in self.written(first, end))

    def mark(self, place: int) -> str:
        """The punctuation in a gap between two words."""
        if not 0 < place < len(self.spoken) or self._owners[place].first != place:
            return ""
        before, after = self._owners[place - 1 : place + 1]
        return split_marks(before.text)[2] + split_marks(after.text)[0]

    def before(self, place: int) -> str:
        """The last few spoken words before this place, within its clause."""
        first = place
        while first > max(place - _CONTEXT_WORDS, 0) and self.mark(first) in ("", ":"):
            first -= 1
        return " ".join(self.spoken[first:place])

    def after(self, place: int) -> str:
        """The next few spoken words from this place on, within its clause."""
        end = place
        while end < min(place + _CONTEXT_WORDS, len(self.spoken)) and not self.mark(end):
            end += 1
        return " ".join(self.spoken[place:end])

    def rewrite(self, spans: Iterable[Span]) -> None:
        """Replace these spans. Punctuation around a span is kept, and that inside is dropped."""
        for text, first, end in list(spans):
            for place in (first, end):
                if place < len(self.spoken) and self._owners[place].first != place:
                    for piece in list(self._cut(self._owners[place], place)):
                        self._put(piece)
            opening = split_marks(self._owners[first].text)[0]
            closing = split_marks(self._owners[end - 1].text)[2]
            if text.endswith("."):
                closing = closing.removeprefix(".")
            self._put(Span(opening + text + closing, first, end))

    def _put(self, word: Span) -> None:
        self._owners[word.first : word.end] = [word] * (word.end - word.first)

    def _cut(self, word: Span, place: int) -> Iterator[Span]:
        """Cut at a hyphen if there is one at that place, so that capitals are kept."""
        for hyphen in re.finditer(r"\b-\b", word.text):
            head, tail = word.text[: hyphen.start()], word.text[hyphen.end() :]
            pieces = Span(head, word.first, place), Span(tail, place, word.end)
            if all(says(read_aloud(text), self.spoken[a:b]) for text, a, b in pieces):
                return iter(pieces)
        return iter(as_spoken(word, self.spoken))
