"""Admission control: the limits on streams, idle time and lifetime, and graceful shutdown."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Iterator

from earwise.base.units import Seconds
from earwise_service.base import metrics
from earwise_service.base.errors import (
    RETRY_SECONDS,
    ExpiredError,
    IdleError,
    OverloadedError,
    StoppingError,
)

# During shutdown, or once it has expired, a stream still accepts the audio that is in transit.
_LAST_WAIT_SECONDS, _LAST_AUDIO_SECONDS = 0.05, 2.0
_GRACE_SECONDS, _CLOSING_SECONDS = 20.0, 4.0
_STOPPING = "the service is stopping; try again"


class Admission:
    """An `expiry` is the time at which a live connection has to end, from `new_expiry`."""

    def __init__(
        self, most_streams: int, idle_seconds: Seconds, lifetime_hours: float | None = None
    ) -> None:
        self._most_streams, self._idle_seconds = most_streams, idle_seconds
        self._lifetime_hours = lifetime_hours or math.inf
        self._streams = 0
        self._closed_at = math.inf
        self._waits: set[asyncio.Timeout] = set()

    @property
    def is_full(self) -> bool:
        return self._streams >= self._most_streams

    def new_expiry(self) -> float:
        return time.monotonic() + 3600 * self._lifetime_hours

    def check_open(self, after: Seconds = 0, expiry: float = math.inf) -> None:
        """Raise if the service began to stop, or the connection expired, this long ago."""
        if time.monotonic() >= self._closed_at + after:
            raise StoppingError(_STOPPING)
        if time.monotonic() >= expiry + after:
            raise self._expired()

    def check_grace(self, expiry: float = math.inf) -> None:
        """Raise once the grace period is over, in which short requests may still finish."""
        self.check_open(_GRACE_SECONDS, expiry)

    @contextlib.contextmanager
    def slot(self, protocol: str) -> Iterator[None]:
        self.check_open()
        if self.is_full:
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
    async def waiting(self, expiry: float = math.inf) -> AsyncIterator[asyncio.Timeout]:
        """Wrap any wait for a client in this, which applies the idle timeout."""
        left = max(expiry - time.monotonic(), _LAST_WAIT_SECONDS)
        try:
            async with asyncio.timeout(min(self._idle_seconds, left)) as timeout:
                yield timeout
        except TimeoutError:
            self.check_open()
            if left < self._idle_seconds:
                raise self._expired() from None
            raise IdleError(f"the client was idle for {self._idle_seconds:g} s") from None

    @contextlib.asynccontextmanager
    async def finishing(self, expiry: float) -> AsyncIterator[None]:
        """Wrap the wait for more of a short request in this. It has the grace period to end in."""
        self.check_grace(expiry)
        async with self.waiting(expiry + _GRACE_SECONDS):
            yield

    @contextlib.asynccontextmanager
    async def listening(self, expiry: float) -> AsyncIterator[None]:
        """Wrap the wait for a live stream's next message in this. Shutdown cuts it short."""
        self.check_open(_LAST_AUDIO_SECONDS, expiry)
        async with self.waiting(expiry) as timeout:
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

    def _expired(self) -> ExpiredError:
        return ExpiredError(f"a connection may last {self._lifetime_hours:g} h; connect again")


def _expire_soon(timeout: asyncio.Timeout) -> None:
    if not timeout.expired():
        timeout.reschedule(asyncio.get_running_loop().time() + _LAST_WAIT_SECONDS)
