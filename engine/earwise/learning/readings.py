"""What may have been said for a correction's text, which is written as its final was shown."""

import re
from collections.abc import Iterator, Sequence

from earwise.text.dictation import names_of_marks
from earwise.text.replacements import Replacement
from earwise.text.tidying import tidy

# Marks that touch a space or an end of the text. Those inside a word are read with it.
_MARKS = re.compile(r"""((?:[.,;:!?"()-]*(?:\s+|\A|\Z))+[("]*)""")


def readings(text: str, replacements: Sequence[Replacement]) -> list[list[str]]:
    """Slots in a row, each with the texts that may fill it.

    A mark may have been dictated, and the text of a replacement may stand for its words.
    """
    text, said = text.replace("\r\n", "\n"), dict[str, list[str]]()
    for replacement in replacements:
        if replacement.written and replacement.written.lower() in text.lower():
            said.setdefault(replacement.written.lower(), []).append(replacement.said)
    written = "|".join(map(re.escape, sorted(said, key=len, reverse=True)))
    parts = re.split(rf"(?i)(?<!\w)({written})(?!\w)", text) if said else [text]
    slots: list[list[str]] = []
    for place, part in enumerate(parts):
        slots += [[*said.get(part.lower(), ()), tidy(part)]] if place % 2 else _with_marks(part)
    return slots or [[""]]


def _with_marks(text: str) -> Iterator[list[str]]:
    """The words keep their marks, and the names of those follow them."""
    words = ""
    for place, part in enumerate(_MARKS.split(text)):
        words += part
        if place % 2 and (marks := list(names_of_marks(part))):
            yield [tidy(words)]
            yield from (["", *names] for names in marks)
            words = ""
    yield [tidy(words)]
