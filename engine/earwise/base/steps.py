"""Long work that a caller can interleave with other work."""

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
