"""Parallel maps with a progress bar. Threads suffice: the heavy kernels all release the GIL."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


class Cluster(NamedTuple):
    executor: Executor
    jobs: Callable[[], int]
    """How many it can run at once now. Workers come and go."""


@dataclass(frozen=True)
class Workers:
    """Results come in order, so that sums are reproducible, and few are held in memory at once."""

    jobs: int = 1
    cluster: Cluster | None = None

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], title: str | None
    ) -> Iterator[Result]:
        """Map on this machine. With no title there is no progress bar."""
        with ThreadPoolExecutor(self.jobs) as pool:
            yield from _in_order(Cluster(pool, lambda: self.jobs), work, items, title)

    def spread(
        self, work: Callable[[Item], Result], items: Sequence[Item], title: str | None
    ) -> Iterator[Result]:
        """Map on the cluster, if there is one. `work` and the items must be picklable."""
        if self.cluster is None:
            return self.map(work, items, title)
        return _in_order(self.cluster, work, items, title)


def _in_order(
    cluster: Cluster, work: Callable[[Item], Result], items: Sequence[Item], title: str | None
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    disable = None if title else True
    with tqdm(desc=title, total=len(items), leave=False, mininterval=1, disable=disable) as bar:
        try:
            for count, item in enumerate(items, start=1):
                pending.append(cluster.executor.submit(work, item))
                while len(pending) > (2 * cluster.jobs() if count < len(items) else 0):
                    yield pending.popleft().result()
                    bar.update()
        finally:
            for future in pending:
                future.cancel()
