"""Admission control: the limits on streams and on idle time, and graceful shutdown."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Iterator

from earwise.base.units import Seconds
from earwise_service.base import metrics
from earwise_service.base.errors import RETRY_SECONDS, IdleError, OverloadedError, StoppingError

# During shutdown, a stream still accepts the audio that is already in transit.
_LAST_WAIT_SECONDS, _LAST_AUDIO_SECONDS = 0.05, 2.0
_GRACE_SECONDS, _CLOSING_SECONDS = 20.0, 4.0
_STOPPING = "the service is stopping; try again"


class Admission:
    def __init__(self, most_streams: int, idle_seconds: Seconds) -> None:
        self._most_streams, self._idle_seconds = most_streams, idle_seconds
        self._streams = 0
        self._closed_at = math.inf
        self._waits: set[asyncio.Timeout] = set()

    def check_open(self, after: Seconds = 0) -> None:
        """Raise if the service began to stop this long ago."""
        if time.monotonic() >= self._closed_at + after:
            raise StoppingError(_STOPPING)

    def check_grace(self) -> None:
        """Raise once the grace period is over, in which short requests may still finish."""
        self.check_open(after=_GRACE_SECONDS)

    @contextlib.contextmanager
    def slot(self, protocol: str) -> Iterator[None]:
        self.check_open()
        if self._streams >= self._most_streams:
            metrics.REFUSALS.inc()
            raise OverloadedError(
                f"all {self._most_streams} streams are in use; try again in {RETRY_SECONDS} s"
            )
        metrics.REQUESTS.labels(protocol).inc()
        self._streams += 1
        try:
            with metrics.STREAMS.track_inprogress():
                yield
        finally:
            self._streams -= 1

    @contextlib.asynccontextmanager
    async def waiting(self) -> AsyncIterator[asyncio.Timeout]:
        """Wrap any wait for a client in this, which applies the idle timeout."""
        try:
            async with asyncio.timeout(self._idle_seconds) as timeout:
                yield timeout
        except TimeoutError:
            self.check_open()
            raise IdleError(f"the client was idle for {self._idle_seconds:g} s") from None

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        """Wrap the wait for a live stream's next message in this. Shutdown cuts it short."""
        self.check_open(after=_LAST_AUDIO_SECONDS)
        async with self.waiting() as timeout:
            if self._closed_at < math.inf:
                _expire_soon(timeout)
            self._waits.add(timeout)
            try:
                yield
            finally:
                self._waits.remove(timeout)

    async def close(self) -> None:
        """Refuse new streams, and wait for the open ones to finish."""
        self._closed_at = time.monotonic()
        for timeout in self._waits:
            _expire_soon(timeout)
        deadline = self._closed_at + _GRACE_SECONDS + _CLOSING_SECONDS
        while self._streams and time.monotonic() < deadline:
            await asyncio.sleep(_LAST_WAIT_SECONDS)


def _expire_soon(timeout: asyncio.Timeout) -> None:
    if not timeout.expired():
        timeout.reschedule(asyncio.get_running_loop().time() + _LAST_WAIT_SECONDS)
