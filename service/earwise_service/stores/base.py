"""The small interface that every store offers. It keeps bytes, and knows nothing of speech."""

import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeVar

Outcome = TypeVar("Outcome")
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


class Kind(StrEnum):
    """What tuning keeps beside a profile for a while. Each kind has its own names."""

    EXAMPLE = "example"
    ROUND = "round"
    LEASE = "lease"


class Item(NamedTuple):
    """What can be known of an item without reading its value, which may be large."""

    expires: float
    """A Unix time."""
    note: bytes


class Transaction(Protocol):
    """An atomic change to one profile. Read before writing, as a read may miss these writes."""

    def part_names(self) -> list[str]: ...

    def read(self, part: str) -> bytes | None: ...

    def read_all(self, parts: Sequence[str]) -> list[bytes | None]: ...

    def read_head(self, part: str, size: int) -> bytes | None:
        """Only its first bytes."""

    def write(self, part: str, value: bytes) -> None: ...

    def delete(self, part: str) -> None: ...

    def is_cached(self, name: str) -> bool: ...

    def cache(self, name: str, value: bytes, seconds: float, shared: bytes = b"") -> None:
        """Cache a segment for this long. Only the last `MOST_CACHED_SEGMENTS` stay.

        `shared` is a piece of it that may also be in a part just written, and so is sent only once.
        """

    def clear_cache(self, spared: Collection[str] = ()) -> None:
        """Delete all cached segments but those named."""

    def items(self, kind: Kind) -> dict[str, Item]:
        """Those that have not expired, in no order."""

    def read_item(self, kind: Kind, name: str) -> bytes | None: ...

    def put_item(self, kind: Kind, name: str, item: Item, value: bytes) -> None: ...

    def clear_items(self, kind: Kind, spared: Collection[str] = ()) -> None:
        """Delete all of the kind but those named. Call it before `put_item`, not after."""


class Store(Protocol):
    """A profile is a few named parts, a cache of recent segments, and items that expire.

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

    def inspect(self, key: ProfileKey, work: Callable[[Transaction], Outcome]) -> Outcome:
        """Let `work` read the parts as they are at one moment. It may rerun, and must not write."""

    def transact(self, key: ProfileKey, work: Callable[[Transaction], object]) -> bool:
        """Make all of `work`'s changes or none. `work` may rerun.

        If the profile has been erased, do nothing and return False.
        """

    def update(self, key: ProfileKey, part: str, change: Change) -> None:
        self.transact(key, lambda profile: profile.write(part, change(profile.read(part))))

    def read_cached(self, key: ProfileKey, name: str) -> bytes | None: ...

    def items(self, key: ProfileKey, kind: Kind) -> dict[str, Item]: ...

    def read_items(self, key: ProfileKey, kind: Kind, names: Collection[str]) -> dict[str, bytes]:
        """The values of those that exist."""

    def speakers_with(self, tenant: str, kind: Kind) -> list[str]: ...

    def expire(self) -> None:
        """Delete the cached segments and items that have expired, and so cannot be read."""

    def erase(self, tenant: str, speaker: str) -> bool:
        """Return whether there was anything to erase."""

    def close(self) -> None: ...
