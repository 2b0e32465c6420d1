"""Parallel maps with a progress bar. Threads suffice: the heavy kernels all release the GIL."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    jobs: int = 1

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], title: str
    ) -> Iterator[Result]:
        """Yield results in order, so that sums do not depend on `jobs`, and hold few at once."""
        pending: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(self.jobs) as pool:
            for item in tqdm(items, title, leave=False, mininterval=1):
                pending.append(pool.submit(work, item))
                if len(pending) > 2 * self.jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
