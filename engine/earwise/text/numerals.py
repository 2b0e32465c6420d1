"""Writes spoken numbers in digits, where a careful writer would use them."""

import re
from collections.abc import Iterator, Sequence

from earwise.text import cues
from earwise.text.digit_strings import (
    YEAR,
    clauses,
    closing_year,
    digit_string,
    is_announced,
    is_series,
    stray_end,
)
from earwise.text.digits import OH, Span, find_groups, spaced
from earwise.text.draft import Draft, has_digits
from earwise.text.numbers import DIGITS, REPEATS, SCALES, cardinals, plurals
from earwise.text.times import clock_time

_UNITS = {"percent": "{}%", "per cent": "{}%", "dollars": "${}", "euros": "€{}"}
_UNIT = re.compile(rf"({'|'.join(_UNITS)})(?!\S)")
_AFFIXES = re.compile(r"^plus | (?:[ap] m|percent|per cent|o'clock)$")
_SIGN = re.compile(r"[$£€/]|\d'\d")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-\d\d?-(19|20)\d\d")
_DECADES = {plurals(cardinals(decade))[0]: decade for decade in range(20, 100, 10)}


def find_numerals(draft: Draft) -> Iterator[Span]:
    end = 0
    for run in _runs(draft):
        for span in _write(run, draft):
            if span.first >= end:  # an amount includes the cents that follow it
                end = span.end
                yield span


def _runs(draft: Draft) -> list[list[Span]]:
    """Whole numbers that follow each other directly. Any other number is a run of its own."""
    words = list(draft.spoken)
    breaks = {place for place in range(len(words)) if draft.mark(place)}
    for word in draft.written():
        if word.first in draft.terms or not _is_plain(word, draft):
            words[word.first : word.end] = ["-"] * (word.end - word.first)
        if has_digits(word.text):
            breaks |= {word.first, word.end}
    # The proposer may write "3 million" or "2 point 5" as several words.
    joints = {i for i, word in enumerate(words) if word in ("point", "hundred", *SCALES)}
    joints |= {i + 1 for i, word in enumerate(words) if word == "point"}
    breaks -= {place for place in joints if not draft.mark(place)}
    runs: list[list[Span]] = []
    for group in find_groups(words, breaks):
        if runs and runs[-1][-1].end == group.first and (runs[-1][-1].text + group.text).isdigit():
            runs[-1].append(group)
        else:
            runs.append([group])
    return runs


def _is_plain(word: Span, draft: Draft) -> bool:
    """Whether a written word holds nothing but its numbers, unlike $12.50, 24/7 or MP3."""
    words = _AFFIXES.sub("", " ".join(draft.spoken[word.first : word.end])).split()
    is_date = _DATE.fullmatch(draft.form(word.first, word.end)) and {*words} - {*DIGITS, *OH}
    if is_date or _SIGN.search(word.text):
        return False
    return len(words) < 2 or sum(end - first for _, first, end in find_groups(words)) == len(words)


def _write(run: Sequence[Span], draft: Draft) -> Iterator[Span]:
    """Write the run as a single item if possible, and otherwise in parts."""
    if not run[0].text.isdigit():
        yield from _amount(run[0], draft)
    elif spans := clock_time(run, draft) or _estimate(run, draft) or _price(run, draft):
        yield from spans
    elif place := stray_end(run, draft):
        yield from _write(run[:place], draft)
        yield from _write(run[place:], draft)
    elif whole := digit_string(run, draft) or _year(run, draft):
        yield _with_unit(whole, draft) or whole
    elif len(run) == 1:
        yield from _amount(run[0], draft)
    elif len(pieces := clauses(run, draft)) > 1 and not is_series(run, draft):
        for piece in pieces:
            yield from _write(piece, draft)
    elif (place := closing_year(run)) and not is_series(run, draft):
        yield from _write(run[:place], draft)
        yield from _write(run[place:], draft)
    elif any(len(group.text) > 1 for group in run):
        for text, first, end in run:
            is_number = draft.spoken[first] not in (*OH, *REPEATS)
            if (
                is_number
                and not has_digits(draft.form(first, end))
                and _is_whole(first, end, draft)
            ):
                yield Span(_grouped(text), first, end)


def _estimate(run: Sequence[Span], draft: Draft) -> list[Span]:
    """Two numbers with one unit, as in "ten fifteen percent"."""
    if len(run) != 2 or draft.mark(run[1].first):
        return []
    low, high, end = int(run[0].text), int(run[1].text), run[1].end
    unit = cues.BEFORE_UNIT.search(draft.after(end))
    if not unit or low % 5 or high % 5 or not low < high <= 3 * low:
        return []
    words = enumerate(unit[0].split(), end)
    is_sign = draft.written(end, end + 1)[0].first < end
    return [*run, *(Span(word, place, place + 1) for place, word in words if is_sign)]


def _price(run: Sequence[Span], draft: Draft) -> list[Span]:
    """Write "it costs twelve fifty" as 12.50, unless the proposer wrote 1250."""
    first, end = run[0].first, run[-1].end
    form = draft.form(first, end)
    is_pair = re.fullmatch(r"[1-9]\d* (0 \d|\d\d)", spaced(run)) and len(clauses(run, draft)) == 1
    if not is_pair or form.isdigit() or is_announced(first, draft):
        return []
    text = f"{run[0].text}.{''.join(group.text for group in run[1:])}"
    is_price = form == text or cues.AFTER_PRICE.search(draft.before(first))
    return [Span(text, first, end)] if is_price else []


def _year(run: Sequence[Span], draft: Draft) -> Span | None:
    first, end, phrase = run[0].first, run[-1].end, spaced(run)
    after = draft.after(end)
    if YEAR.fullmatch(phrase) and len(clauses(run, draft)) == 1:
        is_counted = cues.BEFORE_UNIT.search(after) and int(run[0].text) < 15
        return None if is_counted else Span(phrase.replace(" ", ""), first, end)
    if re.fullmatch("1[1-9]|20", phrase) and (decade := _DECADES.get(after.partition(" ")[0])):
        return Span(f"{phrase}{decade}s", first, end + 1)
    return None


def _amount(number: Span, draft: Draft) -> Iterator[Span]:
    """Write a single number. One under ten keeps its present form, unless it is a label."""
    text, first, end = number
    form = draft.form(first, end)
    if draft.spoken[first] in (*OH, *REPEATS) and "." not in text:
        return
    if amount := _with_unit(number._replace(text=_grouped(text)), draft):
        yield amount
    elif not _is_whole(first, end, draft) or (has_digits(form) and re.search(r"[^\d,]", form)):
        return
    elif re.match(r"\d[\d.]", text) or (text.isdigit() and _is_label(first, end, draft)):
        yield Span(_grouped(text), first, end)


def _is_label(first: int, end: int, draft: Draft) -> bool:
    """As in "platform 4" and "press 1 for sales or 2 for help"."""
    before, after = draft.before(first), draft.after(end)
    if cues.BEFORE_UNIT.search(after) or after.startswith(("another", "more", "of ")):
        return False
    if "press" in draft.spoken[:first] and after.startswith(("for ", "to ")):
        return True
    return bool(cues.AFTER_BARE_LABEL.search(before)) and not cues.AFTER_NOUN.search(before)


def _with_unit(number: Span, draft: Draft) -> Span | None:
    text, first, end = number
    unit = _UNIT.match(draft.after(end))
    if not unit or not re.fullmatch(r"[\d,.]+( \w+)?", text):
        return None
    amount, end = _UNITS[unit[0]].format(text), end + len(unit[0].split())
    if "%" not in amount and re.fullmatch(r"[\d,]+", text):
        words = draft.after(end).split()
        for cents, start, stop in find_groups(words):
            is_next = words[:start] in ([], ["and"]) and words[stop : stop + 1] == ["cents"]
            if is_next and re.fullmatch(r"\d\d?", cents):
                return Span(f"{amount}.{cents:0>2}", first, end + stop + 1)
    return Span(amount, first, end)


def _is_whole(first: int, end: int, draft: Draft) -> bool:
    """Whether these places are whole written words."""
    words = draft.written(first, end)
    return (words[0].first, words[-1].end) == (first, end)


def _grouped(digits: str) -> str:
    if len(digits) < 5 or not digits.isdigit():
        return digits
    for name, size in SCALES.items():
        if size > 1000 and int(digits) % size == 0:
            return f"{int(digits) // size:,} {name}"
    return f"{int(digits):,}"
