"""A session's profile writers: one for each speaker in it."""

from collections.abc import Callable
from functools import partial

from earwise.base.errors import EarwiseError
from earwise.session.roster import Owner, Place
from earwise.session.speaker_state import InMemorySpeaker, Speaker, SpeakerState
from earwise_service.profiles.writer import Backlog, ProfileWriter


class Writers(dict[Owner, ProfileWriter]):
    """Each is made when it is first asked for."""

    def __init__(self, open_profile: Callable[[str], Speaker], backlog: Backlog) -> None:
        self._open_profile, self._backlog = open_profile, backlog

    def __missing__(self, owner: Owner) -> ProfileWriter:
        opening: Callable[[], Speaker]
        opening = (
            InMemorySpeaker if isinstance(owner, Place) else partial(self._open_profile, owner)
        )
        self[owner] = ProfileWriter(opening, self._backlog)
        return self[owner]

    @property
    def problem(self) -> EarwiseError | None:
        return next(filter(None, (writer.problem for writer in self.values())), None)

    async def load(self, owner: Owner) -> SpeakerState:
        return await self[owner].load()
