"""Long work that a caller can interleave with other work."""

import threading
import time
from collections.abc import Callable, Generator
from concurrent import futures
from typing import Any, Generic, TypeVar

Outcome = TypeVar("Outcome")

Steps = Generator[None, None, Outcome]
"""A generator that yields every few hundredths of a second, and returns its outcome."""

Wait = Callable[[futures.Future[Any]], None]
"""Is called before each `yield` of steps that have nothing to do until this is done."""


def block_briefly(future: futures.Future[Any]) -> None:
    """The `Wait` of a thread that has no other work."""
    futures.wait([future], timeout=0.05)


def in_background(work: Callable[[], Outcome], wait: Wait) -> Steps[Outcome]:
    """For work that cannot be cut into steps, such as a download."""
    future = futures.Future[Outcome]()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not future.done():
        wait(future)
        yield
    return future.result()


def finish(steps: Steps[Outcome]) -> Outcome:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome


class Resumable(Generic[Outcome]):
    """Steps that one caller may begin and another finish. They are taken only once."""

    def __init__(self, steps: Steps[Outcome]) -> None:
        self._steps = steps
        self._outcome = futures.Future[Outcome]()

    @property
    def is_done(self) -> bool:
        return self._outcome.done()

    def step(self) -> None:
        """An error is kept for the caller that needs the outcome."""
        try:
            next(self._steps)
        except StopIteration as end:
            self._outcome.set_result(end.value)
        except Exception as error:
            self._outcome.set_exception(error)

    def rest(self) -> Steps[Outcome]:
        while not self.is_done:
            yield
            self.step()
        return self._outcome.result()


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
