"""SubRip and WebVTT, with cues that can be read while they show."""

import html
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from earwise_common.labels import label_of, labelled
from earwise_common.results import Segment, Word
from earwise_common.spacing import is_unspaced, width

_LINE_CHARACTERS = 42  # a wide character counts as two
_LONGEST_INDENT = 20  # a longer name makes its line too long, rather than every cue tiny
_LONGEST_SECONDS = 6.0
_SHORTEST_SECONDS = 1.0
_CHARACTERS_PER_SECOND = 17
# With those of Chinese, Japanese, Arabic and Hindi.
_STOPS, _COMMAS = ".?!\u3002\uff1f\uff01\u061f\u0964", ",;:\u3001\uff0c\uff1b\uff1a\u060c"


class Cue(NamedTuple):
    start: float
    end: float
    text: str
    label: str = ""


def cues(segments: Iterable[Segment], duration: float) -> Iterator[Cue]:
    """A cue that is spoken faster than it is read stays on, until the next one at most."""
    groups = [
        (group, label_of(segment))
        for segment in segments
        for group in _split(list(_spaced(segment)), _indent(label_of(segment)))
    ]
    if any(label for _, label in groups):  # channels can overlap
        groups.sort(key=lambda group: group[0][0].start)
    limits = [*(words[0].start for words, _ in groups[1:]), duration]
    for (words, label), limit in zip(groups, limits, strict=False):
        text, start = "\n".join(_lines(words, _indent(label))), words[0].start
        reading = min(
            max(width(text) / _CHARACTERS_PER_SECOND, _SHORTEST_SECONDS), _LONGEST_SECONDS
        )
        yield Cue(start, max(words[-1].end, min(start + reading, limit)), text, label)


def subrip(cues: Iterable[Cue]) -> str:
    return "".join(
        f"{number}\n{_span(cue, ',')}\n{_inert(labelled(cue.label, cue.text))}\n\n"
        for number, cue in enumerate(cues, start=1)
    )


def web_vtt(cues: Iterable[Cue]) -> str:
    def block(cue: Cue) -> str:
        label, text = (html.escape(text, quote=False) for text in (cue.label, cue.text))
        return f"{_span(cue, '.')}\n{f'<v {label}>' if label else ''}{text}\n\n"

    return "WEBVTT\n\n" + "".join(map(block, cues))


def _spaced(segment: Segment) -> Iterator[Word]:
    """Each word with the space before it, as the text has it or else as its script has."""
    place, before = 0, ""
    for word in segment.words:
        if is_touching := segment.text.startswith(word.word, place):
            place += len(word.word)
        elif (found := segment.text.find(word.word, place)) >= 0:
            place = found + len(word.word)
        else:
            is_touching = is_unspaced(before[-1:]) and is_unspaced(word.word[:1])
        yield replace(word, word=" " * (not is_touching) + word.word)
        before = word.word


def _indent(label: str) -> int:
    """The room that a label takes on the first line."""
    return min(width(labelled(label, "")), _LONGEST_INDENT)


def _inert(text: str) -> str:
    """SubRip has no escapes, so an invisible joiner keeps a word or a name from being markup."""
    return re.sub(r"[<{\\]|-(?=->)", "\\g<0>\N{WORD JOINER}", text)


def _split(words: Sequence[Word], indent: int) -> Sequence[Sequence[Word]]:
    """Find the cheapest split: few cues, none tiny, and ending where the speaker does."""
    best: list[tuple[float, list[Sequence[Word]]]] = [(0.0, [])]
    for end in range(1, len(words) + 1):
        best.append((math.inf, []))
        for first in range(end - 1, -1, -1):
            group = words[first:end]
            if len(group) > 1 and not _fits(group, indent):
                break
            emptiness = 1 - sum(width(word.word) for word in group) / (2 * _LINE_CHARACTERS)
            cost = best[first][0] + 0.5 + emptiness**2 + _abruptness(words[end - 1 : end + 1])
            if cost < best[end][0]:
                best[end] = cost, [*best[first][1], group]
    return best[-1][1]


def _fits(words: Sequence[Word], indent: int) -> bool:
    in_time = words[-1].end - words[0].start <= _LONGEST_SECONDS
    return in_time and _width(_lines(words, indent), indent) <= _LINE_CHARACTERS


def _abruptness(pair: Sequence[Word]) -> float:
    """The cost of a cut between two words, which is least after a sentence or at a pause."""
    mark = pair[0].word.rstrip('"')[-1:]
    if len(pair) == 1 or mark in _STOPS:
        return 0.0
    return 0.5 if mark in _COMMAS else 1.5 - min(2 * (pair[1].start - pair[0].end), 1)


def _lines(words: Sequence[Word], indent: int) -> list[str]:
    """One line, or two of about the same length."""
    texts = [word.word for word in words]
    if indent + width(whole := "".join(texts).strip()) <= _LINE_CHARACTERS or len(texts) == 1:
        return [whole]
    halves = (
        ["".join(texts[:cut]).strip(), "".join(texts[cut:]).strip()] for cut in range(1, len(texts))
    )
    return min(halves, key=lambda lines: _width(lines, indent))


def _width(lines: Sequence[str], indent: int) -> int:
    return max(indent + width(lines[0]), width(lines[-1]))


def _span(cue: Cue, decimal_mark: str) -> str:
    def clock(time: float) -> str:
        seconds, milliseconds = divmod(round(time * 1000), 1000)
        hours, minutes = divmod(seconds // 60, 60)
        return f"{hours:02}:{minutes:02}:{seconds % 60:02}{decimal_mark}{milliseconds:03}"

    return f"{clock(cue.start)} --> {clock(cue.end)}"
