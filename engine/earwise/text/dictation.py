"""Dictation: spoken marks, such as "comma" and "new line", written as marks."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from earwise.text.abbreviations import TITLES
from earwise.text.digits import Span
from earwise.text.formatting import capitalised, ends_sentence, split_marks


class Mark(NamedTuple):
    text: str
    """With the space before it, if it takes one."""
    names: Sequence[str]
    takes_space_after: bool = True

    @property
    def ends_sentence(self) -> bool:
        return self.text in ".?!" or self.text.isspace()


MARKS = (
    Mark(",", ["comma", "coma"]),
    Mark(".", ["period", "full stop"]),
    Mark("?", ["question mark"]),
    Mark("!", ["exclamation mark", "exclamation point"]),
    Mark(":", ["colon"]),
    Mark(";", ["semicolon", "semi colon"]),
    Mark("...", ["ellipsis", "dot dot dot"]),
    Mark(" -", ["dash"]),
    Mark("-", ["hyphen"], False),
    Mark(' "', ["open quote", "open quotes", "begin quote"], False),
    Mark('"', ["close quote", "close quotes", "closed quote", "end quote", "unquote"]),
    Mark(" (", ["open parenthesis", "open parentheses", "open paren", "open bracket"], False),
    Mark(")", ["close parenthesis", "close parentheses", "close paren", "close bracket"]),
    Mark("\n", ["new line", "newline", "next line"], False),
    Mark("\n\n", ["new paragraph", "next paragraph"], False),
)
_BY_NAME = {name: mark for mark in MARKS for name in mark.names}
_LONGEST_NAME = max(len(name.split()) for name in _BY_NAME)
_ESCAPE = "literal"

IsMeant = Callable[[Mark, int, int], bool]
"""Whether the spoken words from one place up to another are meant as this mark."""


def dictated(
    words: Sequence[Span],
    spoken: Sequence[str],
    before: str,
    is_meant: IsMeant,
    in_sentence: Callable[[str], str],
    *,
    punctuates: bool,
) -> list[Span]:
    """Rewrite fully styled words. Each of the results has the space before it.

    Args:
        before: The end of what has been dictated so far.
        in_sentence: Writes a capitalised word as it would stand inside a sentence.
        punctuates: Whether the recogniser's own marks stay, where no mark is spoken.
    """
    items, result = list(_find_marks(words, spoken, is_meant)), list[Span]()
    opens, space, is_doubtful = _opens_sentence(before), " ", True
    for (word, mark), (next_word, next_mark) in zip(items, [*items[1:], _END], strict=False):
        if mark:
            result.append(word._replace(text=mark.text))
            opens = mark.ends_sentence or (opens and mark.text.strip() in '"()')
            space, is_doubtful = " " * mark.takes_space_after, True
            continue
        opening, core, closing = split_marks(word.text)
        # The proposer gives a capital to what follows its own stops, and to some names of marks.
        if opens:
            core = capitalised(core) if core.islower() else core
        elif core.istitle() and (is_doubtful or (next_mark and next_word.text[0].isupper())):
            core = in_sentence(core)
        if next_mark or not punctuates:
            is_abbreviation = core.lower() in TITLES or re.search(r"\.\w$", core)
            opening, closing = opening * punctuates, "." * bool(is_abbreviation and "." in closing)
            closing = "" if next_mark and next_mark.text == "." else closing
        result.append(word._replace(text=space + opening + core + closing))
        is_doubtful = ends_sentence(word.text)
        opens, space = punctuates and is_doubtful, " "
    return result


def names_of_marks(written: str) -> Iterator[Sequence[str]]:
    """For each mark in a stretch of punctuation and spaces, what may have been said for it."""
    for text in re.findall(r"\.\.\.|\n\n|\S|\n", written):
        names = [name for mark in MARKS if mark.text.strip(" ") == text for name in mark.names]
        yield from [names] if names else ()
        if text == "\n\n":
            yield from names_of_marks("\n \n")


_END = Span("", 0, 0), None


def _find_marks(
    words: Sequence[Span], spoken: Sequence[str], is_meant: IsMeant
) -> Iterator[tuple[Span, Mark | None]]:
    def name_at(place: int) -> tuple[int, Mark | None]:
        for end in range(min(place + _LONGEST_NAME, len(words)), place, -1):
            if mark := _BY_NAME.get(" ".join(spoken[words[place].first : words[end - 1].end])):
                return end, mark
        return place + 1, None

    place = 0
    while place < len(words):
        end, mark = name_at(place)
        if spoken[words[place].first] == _ESCAPE and (escaped := name_at(place + 1))[1]:
            end = escaped[0]
            yield from ((word, None) for word in words[place + 1 : end])
        elif mark and is_meant(mark, words[place].first, words[end - 1].end):
            yield words[place]._replace(end=words[end - 1].end), mark
        else:
            yield from ((word, None) for word in words[place:end])
        place = end


def _opens_sentence(before: str) -> bool:
    before = before.rstrip(' "()')
    return not before or before.endswith("\n") or ends_sentence(before)
