"""Splits a long recording into parts that can be recognised independently."""

from collections.abc import Iterable, Iterator

import numpy as np

from earwise.base.units import Samples, to_samples
from earwise.base.windows import best_window

_PART = to_samples(180)
_LEEWAY = to_samples(20)
_TICK, _PAUSE_TICKS = to_samples(0.1), 6


def split_at_pauses(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """Yield parts of about three minutes. The last may be half as long, or half as long again."""
    waiting: list[Samples] = []
    count = 0
    for block in blocks:
        waiting.append(block)
        count += len(block)
        while count >= _PART + _PART // 2:
            audio = np.concatenate(waiting)
            cut = _PART - _LEEWAY + _quietest(audio[_PART - _LEEWAY : _PART + _LEEWAY])
            waiting, count = [audio[cut:]], count - cut
            yield audio[:cut]
    if count:
        yield np.concatenate(waiting)


def _quietest(samples: Samples) -> int:
    energies = np.square(samples.reshape(-1, _TICK)).sum(axis=1)
    first, _ = best_window(-energies, _PAUSE_TICKS)
    return (first + _PAUSE_TICKS // 2) * _TICK
