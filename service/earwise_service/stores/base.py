"""The small interface that every store offers. It keeps bytes, and knows nothing of speech."""

import uuid
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, Protocol

Change = Callable[[bytes | None], bytes]
MOST_CACHED_SEGMENTS = 32


class ProfileKey(NamedTuple):
    """A speaker's profile from its creation to its erasure.

    A speaker who is erased and comes back has a new generation, so a stream that is still open
    cannot bring anything back. Generations are random: erasing leaves no counter behind.
    """

    tenant: str
    generation: str

    @classmethod
    def new(cls, tenant: str) -> "ProfileKey":
        return cls(tenant, uuid.uuid4().hex)


class Transaction(Protocol):
    """An atomic change to one profile. Read before writing, as a read may miss these writes."""

    def part_names(self) -> list[str]: ...

    def read(self, part: str) -> bytes | None: ...

    def write(self, part: str, value: bytes) -> None: ...

    def is_cached(self, name: str) -> bool: ...

    def cache(self, name: str, value: bytes, seconds: float) -> None:
        """Cache a segment for this long. Only the last `MOST_CACHED_SEGMENTS` stay."""

    def clear_cache(self, spared: Collection[str] = ()) -> None:
        """Delete all cached segments but those named."""


class Store(Protocol):
    """A profile is a few named parts, and a cache of recent segments.

    Each method is atomic, and may raise `StoreError`.
    """

    def create(self, tenant: str, speaker: str, part: str, value: bytes) -> ProfileKey:
        """Make a profile with this one part, unless the speaker has one. Return its key."""

    def replace(self, tenant: str, speaker: str, parts: Mapping[str, bytes]) -> None:
        """Erase the speaker's profile, if there is one, and make a new one."""

    def find(self, tenant: str, speaker: str) -> ProfileKey | None: ...

    def speakers(self, tenant: str) -> list[str]: ...

    def parts(self, key: ProfileKey) -> dict[str, bytes]: ...

    def read(self, key: ProfileKey, part: str) -> bytes | None: ...

    def transact(self, key: ProfileKey, work: Callable[[Transaction], object]) -> None:
        """Make all of `work`'s changes or none, unless the profile is erased. `work` may rerun."""

    def update(self, key: ProfileKey, part: str, change: Change) -> None:
        self.transact(key, lambda profile: profile.write(part, change(profile.read(part))))

    def read_cached(self, key: ProfileKey, name: str) -> bytes | None: ...

    def expire(self) -> None:
        """Delete the cached segments that have expired. They cannot be read in any case."""

    def erase(self, tenant: str, speaker: str) -> bool:
        """Return whether there was anything to erase."""

    def close(self) -> None: ...
