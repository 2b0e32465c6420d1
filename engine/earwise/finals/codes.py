"""Codes and telephone numbers in a proposal, whose digits are decided by the acoustic scores.

Whisper's decoder loses its place among repeated tokens, yet gives them high probabilities. The
trigram has no digit strings, and prefers "do it" to "two eight". So neither scores an edit here:
any digit can be inserted, deleted or substituted at a fixed cost.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from earwise.audio.levels import frame_levels_db
from earwise.base.units import Floats, Samples
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.finals.proposal import Proposal
from earwise.text.formatting import split_marks
from earwise.text.numbers import DIGITS

_SHORTEST, _LONGEST_AMOUNT = 3, 4
_WIDEST_SPAN_DB = 30
_SHORT_SHARE = 0.7  # of the median digit
_RESCORED = 30
# No amount has these forms: 555-0100, 555.123.4567 and 5,5,1.
_FIGURES = re.compile(r"\d+(-\d+)*|\d+(\.\d+){2,}|\d(,\d){2,}")
_AMOUNT_WORD = re.compile(
    r"ten|eleven|twelve|\w+teen|(twen|thir|for|fif|six|seven|eigh|nine)ty|hundred|thousand|\w+illion"
)
_DIGIT_HOMOPHONES = {
    word: digit
    for digit, words in {
        "zero": "o oh",
        "one": "won",
        "two": "to too do",
        "three": "tree",
        "four": "for fore",
        "eight": "ate it",
    }.items()
    for word in words.split()
}


class Code(NamedTuple):
    """The proposal's words from `first` up to `end`."""

    first: int
    end: int
    digits: list[int]


def find_codes(written: Sequence[str]) -> Iterator[Code]:
    digits = [_digits(text) for text in written]
    for are_digits, group in groupby(range(len(written)), lambda place: bool(digits[place])):
        places = list(group)
        run = [digit for place in places for digit in digits[place]]
        if are_digits and len(run) >= _SHORTEST:
            yield Code(places[0], places[-1] + 1, run)


def with_plain_codes(proposal: Proposal, first_pass_words: Sequence[str]) -> Proposal:
    """Drop the edits inside codes. In a text that has only digits, "to" and "for" are digits too.

    If the first pass found an amount, a short code may be that or a year, and keeps its edits.
    """
    has_amount = any(map(_AMOUNT_WORD.fullmatch, first_pass_words))
    written, found = proposal.written, _as_digits(first_pass_words)
    # These edits hold places in the proposal's own words, so it cannot be replaced under them.
    is_free = not proposal.fixed_edits and not any(edit.term for edit in proposal.edits)
    if not has_amount and (respelt := _as_digits(written)):
        written = respelt
    elif is_free and _SHORTEST <= _count_digits(written) < len(found):
        return _in_digits(proposal, found)
    codes = [c for c in find_codes(written) if not has_amount or len(c.digits) > _LONGEST_AMOUNT]
    edits = [
        edit
        for edit in proposal.edits
        if edit.term or not any(edit.first < code.end and code.first < edit.end for code in codes)
    ]
    return replace(proposal, written=written, edits=edits)


def loudness(samples: Samples, frames: int, frame_samples: int) -> Floats:
    """For each frame, 1 near the segment's speech level, and 0 from halfway down to its floor.

    The acoustic model can take an accented digit for a noise, but between digits a noise is rare.
    """
    levels_db = frame_levels_db(samples, frames, frame_samples)
    floor, speech = np.percentile(levels_db, [10, 90])
    span = np.clip(speech - floor, 1, _WIDEST_SPAN_DB)
    return np.asarray(np.interp((speech - levels_db) / span, [1 / 6, 1 / 2], [1, 0]), np.float32)


def best_sentence(lattice: WordLattice, short_digit_cost: float) -> Sentence:
    """Return the best path, with a penalty for digits that are much shorter than the others.

    Some speakers add a vowel after a digit, which the search can take for another digit. It has no
    model of digit durations, so its N-best list is rescored with one.
    """

    def shortness(sentence: Sentence) -> float:
        lengths = np.diff([word.frames for word in sentence if word.spoken in (*DIGITS, "oh")])
        if len(lengths) < _SHORTEST:
            return 0.0
        return float(np.log(_SHORT_SHARE * np.median(lengths) / lengths).clip(min=0).sum())

    (best,) = lattice.best_paths(1)
    if not shortness(best) or not any(find_codes([word.spoken for word in best])):
        return best
    paths = lattice.scored_paths(_RESCORED)
    return max(paths, key=lambda path: path[1] - short_digit_cost * shortness(path[0]))[0]


def cut_to_length(looped: Proposal, words: int) -> Proposal | None:
    """Salvage a proposal that loops in digits, which still shows how the code begins."""
    last = [code for code in find_codes(looped.written) if code.end == len(looped.written)]
    if not last:
        return None
    end = max(words, last[0].first + _SHORTEST)
    return Proposal(looped.written[:end], looped.logprobs[:end])


def _as_digits(written: Sequence[str]) -> list[str]:
    """The words, if all are digits or sound like them. Not "two to four", which is a range."""
    respelt, count = [_respelt(text) for text in written], _count_digits(written)
    is_enough = count >= _SHORTEST or (count > 0 and len(written) > _LONGEST_AMOUNT)
    return respelt if is_enough and all(map(_digits, respelt)) else []


def _in_digits(proposal: Proposal, digits: Sequence[str]) -> Proposal:
    """For a proposal that has taken a digit for a word, as in "Seeks for seven seven"."""
    closing = split_marks(proposal.written[-1])[2]
    logprobs = [sum(proposal.logprobs) / len(digits)] * len(digits)
    written = [*digits[:-1], digits[-1] + closing]
    return replace(proposal, written=written, logprobs=logprobs, edits=())


def _count_digits(written: Sequence[str]) -> int:
    return sum(len(_digits(text)) for text in written)


def _respelt(text: str) -> str:
    opening, core, closing = split_marks(text)
    return opening + _DIGIT_HOMOPHONES.get(core.lower(), core) + closing


def _digits(text: str) -> list[int]:
    core = split_marks(text)[1].lower()
    if core in DIGITS:
        return [DIGITS.index(core)]
    return [int(c) for c in core if c.isdigit()] if _FIGURES.fullmatch(core) else []
