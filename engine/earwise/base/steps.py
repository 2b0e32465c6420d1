"""Long work that a caller can interleave with other work."""

import time
from collections.abc import Generator
from typing import TypeVar

Outcome = TypeVar("Outcome")

Steps = Generator[None, None, Outcome]
"""A generator that yields every few hundredths of a second, and returns its outcome."""


def finish(steps: Steps[Outcome]) -> Outcome:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome


def timed(steps: Steps[Outcome]) -> Steps[tuple[Outcome, float]]:
    """Also return the CPU seconds of the steps, without the work that ran between them."""
    seconds = 0.0
    while True:
        start = time.thread_time()
        try:
            next(steps)
        except StopIteration as end:
            return end.value, seconds + time.thread_time() - start
        seconds += time.thread_time() - start
        yield
