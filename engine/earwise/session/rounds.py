"""When a round of tuning is worth its cost, and which examples it uses in which order."""

import math
import random
from collections.abc import Sequence

from earwise.base.units import Seconds
from earwise.profile.examples import Label, Summary
from earwise.profile.tuning import Round, Tuning

LEAST_EXAMPLES = 4
LEAST_SECONDS: Seconds = 15.0
LEAST_WORDS = 30
_HELD_BACK_EVERY = 5
_EPOCHS = 5
_UNASKED_TRUE_SECONDS: Seconds = 30.0
_UNASKED_DOUBTFUL_SECONDS: Seconds = 120.0
_LEAST_DOUBTFUL_SHARE = 0.1


def is_worth_tuning(tuning: Tuning, summaries: Sequence[Summary]) -> bool:
    """Whether to tune unasked. Every round that gains nothing doubles what the next one needs."""
    waiting, needed = tuning.waiting(summaries), 2.0 ** min(tuning.rejections, 16)
    if not has_enough(tuning, summaries):
        return False
    if _seconds([s for s in waiting if s.label is Label.TRUE]) >= needed * _UNASKED_TRUE_SECONDS:
        return True
    doubtful, words = sum(s.doubtful_words for s in waiting), sum(s.words for s in waiting)
    is_long = _seconds(waiting) >= needed * _UNASKED_DOUBTFUL_SECONDS
    return is_long and doubtful >= _LEAST_DOUBTFUL_SHARE * words


def has_enough(tuning: Tuning, summaries: Sequence[Summary]) -> bool:
    waiting = [s for s in tuning.waiting(summaries) if s.id not in tuning.held_back]
    is_long = _seconds(waiting) >= LEAST_SECONDS and sum(s.words for s in waiting) >= LEAST_WORDS
    return is_long and len(waiting) >= LEAST_EXAMPLES


def plan_round(tuning: Tuning, summaries: Sequence[Summary]) -> Round:
    """Use all that waits, and as much earlier speech again, so that the adapter does not forget."""
    waiting = tuning.waiting(summaries)
    new = [s for s in waiting if s.id not in tuning.held_back]
    held_back = {*tuning.held_back, *(s.id for s in new[_HELD_BACK_EVERY // 2 :: _HELD_BACK_EVERY])}
    earlier = [s for s in summaries if s.words and s not in waiting]
    rng, room, used = random.Random(len(tuning.seen)), _seconds(waiting), list(waiting)
    for summary in rng.sample(earlier, len(earlier)):
        if (room := room - summary.seconds) >= 0:
            used.append(summary)
    taught = [s.id for s in used if s.id not in held_back]
    epochs = math.ceil(_EPOCHS * _seconds(waiting) / _seconds(used))
    return Round(
        {s.id: s.label for s in used},
        tuple(s.id for s in used if s.id in held_back),
        tuple(name for _ in range(epochs) for name in rng.sample(taught, len(taught))),
    )


def _seconds(summaries: Sequence[Summary]) -> Seconds:
    return sum(summary.seconds for summary in summaries)
