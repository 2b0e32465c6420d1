"""Clock times, and the years, prices and labels that are said in the same way."""

import re
from collections.abc import Sequence

from earwise.text import cues
from earwise.text.digits import Span, spaced
from earwise.text.draft import Draft

_CLOCK = re.compile(r"(0 \d|1?\d|2[0-3]) (0 [1-9]|[1-5]\d)")
_HALF_OF_DAY = re.compile(r"(?!am i\b)([ap])[ .]?m(?!\S)")


def clock_time(run: Sequence[Span], draft: Draft) -> list[Span]:
    """Write a run of numbers as a time, with any a.m. or p.m. after it, if that is what it is."""
    first, end = run[0].first, run[-1].end
    phrase = spaced(run)
    if clock := _CLOCK.fullmatch(phrase):
        hour, minutes = (part.replace(" ", "") for part in clock.groups())
        text = f"{hour}:{minutes}"
    elif re.fullmatch(r"[1-9]|1[0-2]", phrase):
        text = phrase
    else:
        return []
    half = _HALF_OF_DAY.match(" ".join(draft.spoken[end : end + 3]))
    if half and (half[0] != "am" or not draft.mark(end)):
        return [Span(text, first, end), Span(f"{half[1]}.m.", end, end + len(half[0].split()))]
    if clock:
        marks = "".join(draft.mark(group.first) for group in run[1:])
        is_pause = marks == "," and len(hour) == 1 and len(run) == 2 and not draft.after(end)
        is_time = (not marks or is_pause) and _is_time(int(hour), int(minutes), first, end, draft)
    else:
        before, after = draft.before(first), draft.after(end)
        is_time = bool(
            after.startswith("o'clock")
            or cues.AFTER_MINUTES.search(before)
            or cues.BEFORE_HOUR.search(after)
        )
    return [Span(text, first, end)] if is_time else []


def _is_time(hour: int, minutes: int, first: int, end: int, draft: Draft) -> bool:
    """Decide by the context words, and failing that by how the proposer wrote it."""
    before, after, form = draft.before(first), draft.after(end), draft.form(first, end)
    if after.startswith("o'clock"):
        return True
    others = (cues.AFTER_LABEL, cues.AFTER_CODE, cues.AFTER_PRICE, cues.AFTER_WEIGHT)
    if any(cue.search(before) for cue in others) or cues.BEFORE_STREET.search(after):
        return False
    if cues.BEFORE_UNIT.search(after) or cues.BEFORE_ERA.search(after):
        return False
    looks_like_time = bool(re.fullmatch(r"\d+[:.]\d\d", form))
    if cues.AFTER_YEAR.search(before) and hour >= 10:
        return looks_like_time
    if looks_like_time or cues.AFTER_AT.search(before) or cues.BEFORE_TIME.search(after):
        return True
    if not 1 <= hour <= 12 or draft.spoken[end - 2] == "zero":
        return False
    if cues.AFTER_TIME.search(before):
        return True
    is_named = form.isdigit() and " " in before and draft.form(first - 1, first)[:1].isupper()
    if is_named or minutes < 10:  # "Boeing 720", "four oh five"
        return False
    return minutes % 5 == 0 or not (before or after)
