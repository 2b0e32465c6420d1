"""A session's profile writers: one for each speaker in it."""

from collections.abc import Callable

from earwise.base.errors import EarwiseError
from earwise.session.roster import Owner, Place
from earwise.session.speaker_state import InMemorySpeaker, SpeakerState
from earwise_service.profiles.writer import Backlog, ProfileWriter


class Writers(dict[Owner, ProfileWriter]):
    """Each is made when it is first asked for."""

    def __init__(self, for_profile: Callable[[str], ProfileWriter], backlog: Backlog) -> None:
        self._for_profile, self._backlog = for_profile, backlog

    def __missing__(self, owner: Owner) -> ProfileWriter:
        if isinstance(owner, Place):
            return self.setdefault(owner, ProfileWriter(InMemorySpeaker, self._backlog))
        return self.setdefault(owner, self._for_profile(owner))

    @property
    def problem(self) -> EarwiseError | None:
        return next(filter(None, (writer.problem for writer in self.values())), None)

    async def load(self, owner: Owner) -> SpeakerState:
        return await self[owner].load()
