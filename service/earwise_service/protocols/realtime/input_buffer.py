"""The input audio buffer. Its audio is recognised as it arrives, so that a commit is quick."""

from collections.abc import Iterable
from contextlib import AsyncExitStack
from types import TracebackType
from typing import Self

import numpy as np

from earwise.base.errors import AudioError
from earwise.base.units import Samples, Seconds, to_samples, to_seconds
from earwise.interface.results import Final
from earwise.session.options import RequestOptions
from earwise_service.protocols.realtime.settings import Format
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.session import Results, Session

# This much is converted on the event loop at a time.
_PIECE_BYTES = 2**15
# More than the longest segment. Older audio with no final had no words.
_MOST_KEPT_SAMPLES = to_samples(30)
_SAMPLE_BYTES = np.dtype(np.float32).itemsize


class InputBuffer:
    """A session can neither change its options nor forget audio, so it is replaced for either.

    Each `Results` must be exhausted before the next call.
    """

    _session: Session

    def __init__(self, sessions: SessionFactory, options: RequestOptions, format_: Format) -> None:
        self._sessions, self.options, self._format = sessions, options, format_
        self._decoder = format_.open_decoder()
        self._lifetime = AsyncExitStack()
        self._received = self._session_start = 0  # in samples
        self._kept = bytearray()  # the samples since the last final
        self.is_empty = True
        """Whether nothing was appended since the client's last commit or clear."""

    async def __aenter__(self) -> Self:
        await self._open(self.options)
        return self

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        await self._lifetime.__aexit__(kind, error, traceback)

    @property
    def duration(self) -> Seconds:
        """Of all the audio that was appended, even if it was cleared."""
        return to_seconds(self._received)

    @property
    def warnings(self) -> list[str]:
        noise = ["format: there was sound and no word; is this the format that is being sent?"]
        return self._session.warnings + (noise if self._session.format_problem else [])

    def time_of(self, time_in_result: Seconds) -> Seconds:
        """Convert from the present session's clock to that of `duration`."""
        return to_seconds(self._session_start + to_samples(time_in_result))

    async def append(self, data: bytes) -> Results:
        for start in range(0, len(data), _PIECE_BYTES):
            async for result in self._feed(self._decode(data[start : start + _PIECE_BYTES])):
                yield result

    async def flush(self) -> Results:
        async for result in self._feed(self._decoder.flush(), flush=True):
            yield result
        self._kept.clear()
        self.is_empty = True

    async def clear(self) -> None:
        """The new session has neither the open segment nor what the old one had adapted to."""
        if not self.is_empty:
            self._received += sum(map(len, self._decoder.flush()))
            self._decoder = self._format.open_decoder()
            self._kept.clear()
            self.is_empty = True
            await self._open(self.options)

    async def configure(self, options: RequestOptions, format_: Format) -> Results:
        """Options that cannot be used raise here, and change nothing.

        The audio that has no final yet is recognised again with the new options. To flush it
        instead would cut a word in two.
        """
        blocks: list[Samples] = []
        if options != self.options:
            await self._open(options)
            blocks.append(np.frombuffer(self._kept, np.float32).copy())
            self._received = self._session_start
            self._kept.clear()
        if format_.shown() != self._format.shown():
            blocks += self._decoder.flush()
            self._format, self._decoder = format_, format_.open_decoder()
        return self._feed(blocks)

    async def _open(self, options: RequestOptions) -> None:
        lifetime = AsyncExitStack()
        self._session = await lifetime.enter_async_context(self._sessions.open(options))
        self.options, self._session_start = options, self._kept_start
        previous, self._lifetime = self._lifetime, lifetime
        await previous.aclose()

    def _decode(self, data: bytes) -> list[Samples]:
        try:
            blocks = list(self._decoder.push(data))
        except AudioError:  # whose advice is about the native API
            self._decoder = self._format.open_decoder()
            raise AudioError("audio: it starts with a file's header; send only samples") from None
        self.is_empty = False
        return blocks

    async def _feed(self, blocks: Iterable[Samples], *, flush: bool = False) -> Results:
        samples = np.concatenate([np.zeros(0), *blocks], dtype=np.float32)
        self._received += len(samples)
        self._kept += samples.tobytes()
        self._drop_before(self._received - _MOST_KEPT_SAMPLES)
        async for result in self._session.feed(samples, flush=flush):
            if isinstance(result, Final):
                self._drop_before(to_samples(self.time_of(result.segment.end)))
            yield result

    @property
    def _kept_start(self) -> int:
        return self._received - len(self._kept) // _SAMPLE_BYTES

    def _drop_before(self, sample: int) -> None:
        del self._kept[: max(sample - self._kept_start, 0) * _SAMPLE_BYTES]
