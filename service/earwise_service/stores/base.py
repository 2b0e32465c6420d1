"""The small interface that every store offers. It keeps bytes, and knows nothing of speech."""

import uuid
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

Change = Callable[[bytes | None], bytes]
MOST_MEMOS = 32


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


class Store(Protocol):
    """A profile is a few named parts, and some short-lived memos.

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

    def update(self, key: ProfileKey, part: str, change: Change) -> None:
        """Replace a part by `change` of it, unless the profile is erased. `change` may rerun."""

    def keep(self, key: ProfileKey, name: str, value: bytes, seconds: float) -> None:
        """Keep a memo for a while, unless the profile is erased. Only the last few stay."""

    def recall(self, key: ProfileKey, name: str) -> bytes | None: ...

    def forget(self, key: ProfileKey) -> None:
        """Delete a profile's memos."""

    def expire(self) -> None:
        """Delete all memos whose time is up. They cannot be recalled in any case."""

    def erase(self, tenant: str, speaker: str) -> bool:
        """Return whether there was anything to erase."""

    def ping(self) -> None: ...

    def close(self) -> None: ...
