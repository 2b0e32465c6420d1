"""A speaker's examples in a store. Each item's note is its summary, so few readers need spectra."""

import contextlib
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from earwise.base.errors import ProfileError
from earwise.profile.examples import Example, Summary, segment_of, surplus
from earwise.profile.tuning_encoding import decode_example, encode_example
from earwise_service.stores.base import Item, Kind, Transaction

_NOTE = TypeAdapter(tuple[int, Summary])


class Listed(NamedTuple):
    number: int
    """It orders the examples by age."""
    summary: Summary
    expires: float


def listing(items: Mapping[str, Item]) -> dict[str, Listed]:
    """By id, the oldest first. One with a damaged note is left out, and so is soon deleted."""
    found = []
    for item in items.values():
        with contextlib.suppress(ValidationError):
            found.append(Listed(*_NOTE.validate_json(item.note), item.expires))
    return {listed.summary.id: listed for listed in sorted(found)}


def readable(stored: bytes | None) -> Example | None:
    """An example is of use only for a while, so a damaged one is dropped, not set aside."""
    try:
        return decode_example(stored or b"")
    except ProfileError:
        return None


class StoredExamples:
    """Within one transaction. Its changes take effect on `save`."""

    def __init__(self, profile: Transaction) -> None:
        self._profile = profile
        self.listed = listing(profile.items(Kind.EXAMPLE))
        self._changed: dict[str, Example] = {}

    def read(self, name: str) -> Example | None:
        is_listed = name in self.listed
        return readable(self._profile.read_item(Kind.EXAMPLE, name)) if is_listed else None

    def of_segments(self, segments: Collection[str]) -> list[str]:
        return [name for name in self.listed if segment_of(name) in segments]

    def add(self, example: Example, expires: float) -> None:
        self.remove([example.id])
        number = next(reversed(self.listed.values())).number + 1 if self.listed else 0
        self.listed[example.id] = Listed(number, example.summary, expires)
        self._changed[example.id] = example

    def change(self, example: Example) -> None:
        """A new text is no reason to keep the spectrum for longer."""
        self.listed[example.id] = self.listed[example.id]._replace(summary=example.summary)
        self._changed[example.id] = example

    def remove(self, names: Sequence[str]) -> None:
        for name in names:
            self.listed.pop(name, None)

    def save(self) -> None:
        self.remove(surplus(listed.summary for listed in self.listed.values()))
        self._profile.clear_items(Kind.EXAMPLE, spared=self.listed)
        for name in self._changed.keys() & self.listed.keys():
            number, summary, expires = self.listed[name]
            item = Item(expires, _NOTE.dump_json((number, summary)))
            self._profile.put_item(Kind.EXAMPLE, name, item, encode_example(self._changed[name]))
