"""Telephone numbers and codes: numbers in a row that are written as one run of digits."""

import re
from collections.abc import Sequence
from itertools import pairwise

from earwise.text import cues
from earwise.text.digits import OH, Span, spaced
from earwise.text.draft import Draft, has_digits
from earwise.text.numbers import DIGITS, REPEATS

YEAR = re.compile(r"(1\d|20) (0 [1-9]|[1-9]\d)")
_RECENT_YEAR = re.compile(rf"(?=1[7-9]|20){YEAR.pattern}")
_TELEPHONE_LENGTHS = (10, 11)
_SHORTEST_INTERNATIONAL = 8


def digit_string(run: Sequence[Span], draft: Draft) -> Span | None:
    """Write a run of numbers as one, whatever the pauses in it, unless they are separate ones."""
    if len(run) < 2 or is_series(run, draft) or not _is_digit_string(run, draft):
        return None
    first, end = run[0].first, run[-1].end
    digits, form = "".join(group.text for group in run), draft.form(first, end)
    # Only the proposer's written form tells whether "two hundred five" is 205 or 2005.
    if "hundred" in draft.spoken[first:end] and re.fullmatch(r"[\d .,+-]+", form):
        digits = "".join(filter(str.isdigit, form))
    if len(digits) >= _SHORTEST_INTERNATIONAL and draft.before(first).split()[-1:] == ["plus"]:
        return Span(f"+{digits}", first - 1, end)
    return Span(digits, first, end)


def is_series(run: Sequence[Span], draft: Draft) -> bool:
    """Whether this is counting or a list: "one two three go", "five ten twenty"."""
    first, end, values = run[0].first, run[-1].end, [int(group.text) for group in run]
    steps = {b - a for a, b in pairwise(values)}
    if len(run) < 3 or 0 in steps or is_announced(first, draft) or draft.form(first, end).isdigit():
        return False
    is_count, is_rising = steps in ({1}, {-1}), min(steps) > 0
    if max(values) >= 10:
        return is_count or (is_rising and all(value % 5 == 0 for value in values if value > 5))
    following = " ".join(draft.spoken[end : end + 3])
    if last := re.match(r"(?:and|or) (\w+) ?(\w*)", following):
        is_lone = last[1] in DIGITS and last[2] not in (*DIGITS, *OH)
        if is_rising and is_lone and DIGITS.index(last[1]) > values[-1]:
            return True
    return is_count and bool(
        cues.BEFORE_START.search(following)
        or cues.AFTER_COUNT.search(" ".join(draft.spoken[:first][-1:]))
        or (len(run) == 3 and len(draft.spoken) > 3 and _is_in_words(run, draft))
    )


def clauses(run: Sequence[Span], draft: Draft) -> list[list[Span]]:
    """Split a run at its punctuation."""
    pieces: list[list[Span]] = []
    for group in run:
        if not pieces or draft.mark(group.first):
            pieces.append([])
        pieces[-1].append(group)
    return pieces


def stray_end(run: Sequence[Span], draft: Draft) -> int:
    """Return the index at which to split off a number that is not part of the run, or 0.

    As in "it is 4417, two people know it", "the other one, 4417" and "oh, two hundred".
    """
    if len(run) < 2:
        return 0
    head, tail, pieces = run[0], run[-1], clauses(run, draft)
    is_short, opener = len(run) < 3, draft.spoken[head.first]
    if not has_digits(draft.form(head.first, head.end)):
        is_apart = len(pieces[0]) == 1 and len(pieces[1:]) > 0 and (is_short or len(pieces[1]) > 1)
        if opener == "one" and cues.AFTER_QUANTIFIER.search(draft.before(head.first)):
            return int(is_apart or is_short)
        is_exclaimed = is_short and draft.after(tail.end) and not is_announced(head.first, draft)
        if opener in OH and (is_apart or is_exclaimed):
            return 1
    if draft.after(tail.end):
        if len(pieces) > 1 and len(pieces[-1]) == 1 and len(pieces[-2]) > 1:
            return len(run) - 1
        *others, last = draft.written(head.first, tail.end)
        is_added = len(others) == 1 and has_digits(others[0].text) and not has_digits(last.text)
        if is_added and last.first == tail.first and not _is_single(run[-2], draft):
            return len(run) - 1
    return 0


def _is_digit_string(run: Sequence[Span], draft: Draft) -> bool:
    first, end, pieces = run[0].first, run[-1].end, clauses(run, draft)
    words, before = draft.spoken[first:end], draft.before(first)
    if set(words) <= {*OH, *REPEATS} and first and len(draft.spoken[first - 1]) == 1:
        return False  # "b double o k"
    if draft.form(first, end).isdigit():
        return True
    if set(words) <= set(OH) and not has_digits(draft.form(first, end)):
        return False
    if len(run) == 2:
        return _is_pair(run, draft)
    if is_announced(first, draft):
        return True
    if cues.AFTER_MONTH.search(before) or all(_stands_alone(piece, draft) for piece in pieces):
        return False
    singles = sum(_is_single(group, draft) for group in run)
    is_small = all(len(group.text) <= 2 for group in run)
    if singles >= 3 or not REPEATS.keys().isdisjoint(words):
        return True
    if is_small and sum(len(group.text) for group in run) in _TELEPHONE_LENGTHS:
        return True
    if len(pieces) > 1 or closing_year(run) or draft.form(first, end).count(".") > 1:
        return False
    return is_small or singles == 2


def _is_pair(run: Sequence[Span], draft: Draft) -> bool:
    """Whether two numbers form one string, unlike "two three days" or "fifty fifty"."""
    (one, other), first, end = run, run[0].first, run[1].end
    before, after, mark = draft.before(first), draft.after(end), draft.mark(other.first)
    are_digits = _is_single(one, draft) and _is_single(other, draft)
    is_hundreds = len(one.text) == 1 and len(other.text) == 2  # "two sixty"
    if mark and (after or mark != "," or not are_digits):
        return False
    if unit := cues.BEFORE_UNIT.search(after):  # but "two twenty dollar bills"
        return is_hundreds and unit[0] not in ("dollar", "euro", "pound")
    if is_announced(first, draft) or one.text == "0":
        return True
    if not are_digits:
        a, b = int(one.text), int(other.text)
        is_estimate = abs(a - b) == 1 or a % 5 == b % 5 == 0
        are_pairs = len(one.text) == len(other.text) == 2 and not after and not is_estimate
        is_street = cues.BEFORE_STREET.search(after)
        return bool(is_hundreds or are_pairs or is_street) and not cues.AFTER_MONTH.search(before)
    if draft.spoken[first] in REPEATS:
        return not cues.AFTER_DETERMINER.search(before)
    if mark:
        return len(draft.spoken) == 2
    if before and "-" in draft.form(first, end):  # a score
        return False
    return not after or draft.spoken[other.first] == "zero"


def closing_year(run: Sequence[Span]) -> int:
    """Return the index of a year that ends the run, as in "May ten, eighteen fifty one", or 0."""
    places = range(max(len(run) - 3, 1), len(run) - 1)
    return next((i for i in places if _RECENT_YEAR.fullmatch(spaced(run[i:]))), 0)


def _stands_alone(piece: Sequence[Span], draft: Draft) -> bool:
    """Whether it is a year or a time in a list of them."""
    is_time = re.fullmatch(r"\d\d?[:.]\d\d", draft.form(piece[0].first, piece[-1].end))
    return bool(is_time or YEAR.fullmatch(spaced(piece)))


def is_announced(first: int, draft: Draft) -> bool:
    """Whether the words before this place announce a code or a label, as "my PIN is" does."""
    before = draft.before(first)
    return bool(cues.AFTER_CODE.search(before) or cues.AFTER_LABEL.search(before))


def _is_single(group: Span, draft: Draft) -> bool:
    return len(group.text) == 1 or draft.spoken[group.first] in REPEATS


def _is_in_words(run: Sequence[Span], draft: Draft) -> bool:
    """Whether the proposer wrote the numbers as words, with punctuation between them."""
    is_apart = len(clauses(run, draft)) == len(run)
    return is_apart and not has_digits(draft.form(run[0].first, run[-1].end))
