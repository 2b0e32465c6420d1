"""Keeps a turn's statistics out of the stored profile until the turn is committed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from earwise.base.errors import EarwiseError
from earwise.interface.results import Final
from earwise.session.options import RequestOptions
from earwise.session.speaker_state import (
    InMemorySpeaker,
    Speaker,
    SpeakerState,
    segment_to_commit,
)
from earwise_service.profiles.writer import ProfileWriter
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.writers import Writers


class DeferredLearning:
    """A session stores each final at once, but a Realtime client may yet clear that audio.

    Attributes:
        sessions: Opens sessions that read the profiles and do not write to them.
    """

    def __init__(self, sessions: SessionFactory, options: RequestOptions) -> None:
        # Each profile is opened once, so that nothing is written to one that was deleted since.
        self._options, self._writers = options, sessions.writers(options)
        self.sessions = _ReadOnlyFactory(**vars(sessions), stored=self._writers)

    @property
    def problem(self) -> EarwiseError | None:
        return self._writers.problem

    def commit(self, finals: Iterable[Final]) -> None:
        """They are written in the background."""
        for final in finals:
            name = final.segment.speaker or self._options.speaker
            if name in self._options.profiles and (segment := segment_to_commit(final)):
                self._writers[name].add(segment)

    async def store(self) -> None:
        """Wait for the writes, unless the store is down, in which case the backlog has them."""
        if not self.problem:
            for writer in self._writers.values():
                await writer.flush()


@dataclass(frozen=True)
class _ReadOnlyFactory(SessionFactory):
    stored: Writers

    def writer(self, name: str, *, create: bool) -> ProfileWriter:
        return ProfileWriter(partial(_ReadOnlySpeaker, self.stored[name].open), self.backlog)


class _ReadOnlySpeaker(InMemorySpeaker):
    def __init__(self, open_stored: Callable[[], Speaker]) -> None:
        super().__init__(cache_size=1)
        self._open_stored = open_stored

    def load(self) -> SpeakerState:
        return self._open_stored().load()
