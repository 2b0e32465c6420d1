"""Who is who in a session: what each participant is called, and which profile is theirs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product
from string import ascii_uppercase
from typing import NamedTuple

from earwise.interface.results import Final
from earwise.session.plans import Plan
from earwise.whisper.languages import NAMES
from earwise_common.results import Partial

_REMEMBERED_SEGMENTS = 1024


class Place(NamedTuple):
    channel: int
    participant: int


Owner = str | Place
"""A profile's id, or the place of a speaker whose profile lasts only for the session."""


class Roster:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._request = plan, plan.request
        taken = {*plan.request.profiles, *(who.name for who in plan.participants)}
        self._spare_letters = (letters for letters in _letters() if letters not in taken)
        self._letters: dict[Place, str] = {}
        self._owners: dict[str, Owner] = {}  # by the id of a segment
        self._taught: set[Owner] = set()
        self.language_warning: str | None = None
        """Of the first final that was held to English and is not."""

    def owner(self, place: Place) -> Owner:
        who = self._plan.participants_of(place.channel)[place.participant]
        return who.name if who.is_profile and who.name else place

    def places(self, channels: int) -> Iterator[tuple[Place, Owner]]:
        for channel, participant in product(range(channels), range(len(self._plan.participants))):
            yield (place := Place(channel, participant)), self.owner(place)

    def note(self, final: Final, channel: int) -> Owner:
        """Return whose the final is, and remember that for a correction."""
        owner = self._owners[final.segment.id] = self.owner(Place(channel, final.participant))
        if len(self._owners) > _REMEMBERED_SEGMENTS:
            del self._owners[next(iter(self._owners))]
        if final.delta:
            self._taught.add(owner)
        if final.other_language and not self.language_warning:
            code, start = final.other_language, final.segment.start
            self.language_warning = (
                f"language: the speech at {start:.1f} s sounds like {NAMES[code]}, not English. "
                f"Such speech comes out wrong and is not learnt; try language={code} or auto"
            )
        return owner

    def owner_of(self, segment_id: str) -> Owner:
        """A segment from before this session can only be its speaker's."""
        return self._owners.get(segment_id) or self.owner(Place(0, 0))

    def has_learnt(self, owner: Owner) -> bool:
        """Whether a file that has ended counts as learnt by this profile."""
        if self._request.diarizes:
            return owner in self._taught
        return self._request.adapt and self._plan.participants[0].learns

    def labelled(self, final: Final, channel: int) -> Final:
        """Letters are given in the order of these calls."""
        speaker = self._label(Place(channel, final.participant)) if self._request.diarizes else None
        shown = channel if self._request.multichannel else None
        return replace(final, segment=replace(final.segment, speaker=speaker, channel=shown))

    def labelled_partial(self, partial: Partial, channel: int) -> Partial:
        return replace(partial, channel=channel) if self._request.multichannel else partial

    def _label(self, place: Place) -> str:
        if name := self._plan.participants_of(place.channel)[place.participant].name:
            return name
        if place not in self._letters:
            self._letters[place] = next(self._spare_letters)
        return self._letters[place]


def _letters() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_uppercase, repeat=length))
