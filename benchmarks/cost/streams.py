"""Streams in real time: how many one engine holds, and what a silent one costs."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.callers import Talk, call_at_once, length, talks
from benchmarks.serving import Service, serving
from benchmarks.tables import print_head, print_row
from earwise.base.units import Seconds, to_samples

_TIMELY_SECONDS, _TIMELY_SHARE = 1.0, 0.95
_ROOM_NOISE = 0.001
_MOST_STREAMS = 16


class Trial(NamedTuple):
    rtf: float
    timely_share: float
    slow_wait: Seconds
    lags: Sequence[Seconds]
    finals: int
    degraded: int

    @property
    def is_held(self) -> bool:
        return self.timely_share >= _TIMELY_SHARE and not self.degraded


def report(speech: Path, seconds: Seconds) -> None:
    columns = ["RTF", "Flushes answered within 1 s, %", "Wait, s (95%)"]
    print_head("Streams on one engine", [*columns, "Partials' lag, s: mean; 95%", "Degraded"])
    with serving("default") as service:

        def try_streams(count: int) -> Trial:
            trial = _try(service, talks(speech, count, seconds))
            cells = [
                f"{trial.rtf:.3f}",
                f"{100 * trial.timely_share:.0f}",
                f"{trial.slow_wait:.2f}",
                f"{np.mean(trial.lags):.2f}; {np.quantile(trial.lags, _TIMELY_SHARE):.2f}",
            ]
            print_row(str(count), [*cells, f"{trial.degraded} of {trial.finals}"])
            return trial

        alone = try_streams(1)
        # A lone stream spends the idle time on previews and drafts, so its RTF bounds nothing.
        held, too_many = int(alone.is_held), _MOST_STREAMS + 1
        while too_many - held > 1:
            count = (held + too_many) // 2
            held, too_many = (count, too_many) if try_streams(count).is_held else (held, count)
        hiss = np.random.default_rng(0).normal(0, _ROOM_NOISE, to_samples(seconds))
        silent = _try(service, [[hiss.astype(np.float32)]])
    print(f"\nHeld: {held}")
    print(f"A silent stream: {silent.rtf:.4f}, {silent.rtf / alone.rtf:.3f} of a speaking one")


def _try(service: Service, some: Sequence[Talk]) -> Trial:
    cpu = service.cpu_seconds()
    calls = call_at_once(service.client, some)
    waits = np.concatenate([call.waits for call in calls])
    finals = [final for call in calls for final in call.finals]
    return Trial(
        (service.cpu_seconds() - cpu) / length(*some),
        float(np.mean(waits <= _TIMELY_SECONDS)),
        float(np.quantile(waits, _TIMELY_SHARE)),
        [lag for call in calls for lag in call.lags],
        len(finals),
        sum(final.degraded for final in finals),
    )
