"""The words of a text in any script."""

import re
import unicodedata
from collections.abc import Iterator

from earwise_common.spacing import is_unspaced

_OPENING = ("Ps", "Pi")


def word_spans(text: str) -> list[slice]:
    """Each word has its punctuation, even if a space lies between them, as in French."""
    spans: list[slice] = []
    opened: int | None = None
    for piece in _pieces(text):
        if without_marks(text[piece]):
            spans.append(slice(piece.start if opened is None else opened, piece.stop))
            opened = None
        elif spans and opened is None and unicodedata.category(text[piece.start]) not in _OPENING:
            spans[-1] = slice(spans[-1].start, piece.stop)
        elif opened is None:
            opened = piece.start
    return spans


def without_marks(word: str) -> str:
    """Without the punctuation around it. That inside stays, as in "l'eau" and "3,5"."""
    kept = [i for i, c in enumerate(word) if unicodedata.category(c)[0] not in "PZ" or c in "%&"]
    return word[kept[0] : kept[-1] + 1] if kept else ""


def plain_words(text: str) -> list[str]:
    """In lower case and without punctuation, for comparing texts."""
    return [without_marks(text[span]).lower() for span in word_spans(text)]


def _pieces(text: str) -> Iterator[slice]:
    for run in re.finditer(r"\S+", text):
        if not any(map(is_unspaced, run[0])):
            yield slice(*run.span())
            continue
        # Only these scripts need ICU's dictionaries.
        from icu4py.breakers import WordBreaker

        start = run.start()
        for piece in WordBreaker(run[0], "und"):
            yield slice(start, start := start + len(piece))
