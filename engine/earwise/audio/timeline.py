"""Places decoded frames by the container's clock. No sound is ever dropped to keep time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from earwise.audio.channels import count_channels
from earwise.audio.resampling import Resampler
from earwise.base.units import SAMPLE_RATE, Samples, Seconds, to_samples

LONGEST_GAP = 3600.0
# Timestamps are rounded and unsteady, so sound may run this early before silence is put in.
DRIFT = 0.1
# A clock that goes back by more has started again, as where two recordings were joined.
_RESTART = 1.0
# A few bytes can claim any gap, so all gaps together are bounded by the sound around them.
_SILENCE_PER_SOUND = 100
_SHORTENED_GAP = 2.0
_MOST_WARNINGS = 5


@dataclass
class Report:
    """What decoding has found out so far. Warnings are only ever added."""

    track: int = 0
    warnings: list[str] = field(default_factory=list)


class Frame(NamedTuple):
    samples: Samples
    rate: int
    time: Seconds | None = None
    """On the container's clock, if it has one."""
    lost: Seconds = 0.0
    """An estimate of what could not be decoded just before it."""
    least_loss: Seconds = math.inf
    """A longer gap before it is a loss, and not a pause in the recording."""

    @property
    def seconds(self) -> Seconds:
        return len(self.samples) / self.rate


class Timeline:
    """Each method yields blocks at the engine's rate, and must be exhausted.

    They are mono, unless `multichannel` keeps the channels apart.
    """

    def __init__(self, report: Report, multichannel: bool = False) -> None:
        self.report, self.multichannel = report, multichannel
        self.seconds = self.lost = self._sound = 0.0
        self._resampler: Resampler | None = None
        self._held: Frame | None = None
        self._expected: Seconds | None = None  # the next frame's timestamp
        self._offset = 0.0  # from a timestamp to a position
        self._faults = 0

    def start(self, origin: Seconds | None) -> None:
        """A container begins here, with its clock at `origin`, or else at its first frame."""
        self._expected, self._offset = origin, self.seconds - (origin or 0.0)

    def add(self, frame: Frame) -> Iterator[Samples]:
        """A frame that jumps waits for the next, which tells a real jump from a damaged time."""
        yield from self.release(frame.time)
        time, expected = frame.time, self._expected
        if time is not None and expected is not None and abs(time - expected) > DRIFT:
            self._held = frame
        else:
            yield from self._place(frame)

    def release(self, following: Seconds | None = None) -> Iterator[Samples]:
        held, self._held = self._held, None
        if held is None:
            return
        assert held.time is not None
        assert self._expected is not None
        if following is not None and abs(following - self._expected) < abs(following - held.time):
            held = held._replace(time=None)
        yield from self._place(held)

    def lose(self, seconds: Seconds) -> Iterator[Samples]:
        """Record a loss that no frame has followed yet."""
        yield from self.release()
        yield from self._fill(seconds, is_loss=True)

    def flush(self) -> Iterator[Samples]:
        """Yield all that is held back. More frames may follow."""
        yield from self.release()
        yield from self._drain()

    def finish(self) -> Iterator[Samples]:
        yield from self.flush()
        if (unreported := self._faults - _MOST_WARNINGS) > 0:
            self.report.warnings.append(
                f"audio: {unreported} more places are faulty; "
                f"about {self.lost:.1f} s are lost in all"
            )

    def warn(self, fault: str) -> None:
        self._faults += 1
        if self._faults <= _MOST_WARNINGS:
            self.report.warnings.append(f"audio: {fault}")

    def _place(self, frame: Frame) -> Iterator[Samples]:
        gap, is_loss = frame.lost, frame.lost > 0
        if frame.time is not None:
            if self._expected is None or frame.time < self._expected - _RESTART:
                self._offset = self.seconds + gap - frame.time
            elif self._sound and frame.time - self._expected > frame.least_loss:
                is_loss = True
            gap = max(frame.time + self._offset - self.seconds, 0.0)
        if is_loss or gap > DRIFT:
            yield from self._fill(gap, is_loss=is_loss)
        layout = frame.rate, count_channels(frame.samples)
        if self._resampler is None or (self._resampler.rate, self._resampler.channels) != layout:
            yield from self._drain()
            self._resampler = Resampler(*layout)
        self.seconds += frame.seconds
        self._sound += frame.seconds
        if (time := self._expected if frame.time is None else frame.time) is not None:
            self._expected = time + frame.seconds
        yield self._resampler.push(frame.samples)

    def _fill(self, gap: Seconds, *, is_loss: bool) -> Iterator[Samples]:
        allowed = LONGEST_GAP + _SILENCE_PER_SOUND * self._sound - (self.seconds - self._sound)
        if gap > min(allowed, LONGEST_GAP):
            kept = min(gap, _SHORTENED_GAP, max(allowed, 0.0))
            self.warn(
                f"a gap of {gap:.0f} s at {self.seconds:.1f} s is too long to keep, "
                f"so later times are {gap - kept:.0f} s early"
            )
            gap, self._offset = kept, self._offset - (gap - kept)
        elif is_loss:
            self.lost += gap
            amount = f"about {max(gap, 0.01):.2f} s"
            self.warn(f"damaged or missing at {self.seconds:.1f} s; {amount} are lost")
        yield from self._drain()
        self.seconds += gap
        for left in range(to_samples(gap), 0, -SAMPLE_RATE):
            yield np.zeros(min(left, SAMPLE_RATE), np.float32)

    def _drain(self) -> Iterator[Samples]:
        if self._resampler is not None:
            yield self._resampler.flush()
