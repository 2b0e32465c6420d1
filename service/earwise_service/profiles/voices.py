"""Reads and writes voices as `earwise.profile.journal` lays them out.

A process remembers the voices that it has lately used. It then reads only the entries that others
have appended since, and can fold a journal into its base without reading either.
"""

import contextlib
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from earwise.base.errors import ProfileError
from earwise.profile.encoding import HEAD_BYTES, decode_voice, encode_voice
from earwise.profile.journal import base_name, entry_name, entry_of, extended, replay, split
from earwise.profile.parts import VOICE_PREFIX
from earwise.profile.voice import CachedSegment, Voice
from earwise_service.stores.base import ProfileKey, Transaction

# A longer journal is folded less often, but takes more room and makes a stream slower to open.
_MOST_BYTES, _MOST_ENTRIES = 10_000_000, 200
_ENTRIES_PER_READ = 16
_REMEMBERED_SECONDS = 300.0


class _Snapshot(NamedTuple):
    voice: Voice
    heads: tuple[bytes, ...]
    """Of the base and of each entry. There are none if nothing can be appended to the base."""
    journal_bytes: int

    @classmethod
    def of(cls, voice: Voice, parts: Sequence[bytes]) -> "_Snapshot":
        return cls(voice, (parts[0][:HEAD_BYTES],), 0).after(voice, parts[1:])

    def after(self, voice: Voice, entries: Sequence[bytes]) -> "_Snapshot":
        heads = (*self.heads, *(entry[:HEAD_BYTES] for entry in entries))
        return _Snapshot(voice, heads, self.journal_bytes + sum(map(len, entries)))


class VoiceCache:
    """What it holds is always checked against the store, so a failed write does no harm."""

    def __init__(self, size: int = 16) -> None:
        self._size, self._lock = size, threading.Lock()
        self._snapshots = OrderedDict[tuple[ProfileKey, str], tuple[float, _Snapshot]]()

    def get(self, key: ProfileKey, part: str) -> _Snapshot | None:
        with self._lock:
            return self._snapshots.get((key, part), (0, None))[1]

    def put(self, key: ProfileKey, part: str, snapshot: _Snapshot) -> None:
        with self._lock:
            self._snapshots[key, part] = time.monotonic(), snapshot
            self._snapshots.move_to_end((key, part))
            if len(self._snapshots) > self._size:
                self._snapshots.popitem(last=False)

    def expire(self) -> None:
        with self._lock:
            for name, (used, _) in list(self._snapshots.items()):
                if used < time.monotonic() - _REMEMBERED_SECONDS:
                    del self._snapshots[name]


class StoredVoices:
    """Within one transaction, in which each voice is changed at most once."""

    def __init__(self, profile: Transaction, key: ProfileKey, cache: VoiceCache) -> None:
        self._profile, self._key, self._cache = profile, key, cache
        self._snapshots: dict[str, _Snapshot] = {}

    def names(self) -> list[str]:
        parts = (name for name in self._profile.part_names() if name.startswith(VOICE_PREFIX))
        return list(dict.fromkeys(map(base_name, parts)))

    def read(self, part: str) -> Voice:
        return self._snapshot(part).voice

    def readable(self, but: str = "") -> Iterator[Voice]:
        """A fault in another model's part, or a later format, must not stop this model's work."""
        for name in (name for name in self.names() if name != but):
            with contextlib.suppress(ProfileError):
                yield self.read(name)

    def append(self, part: str, segments: Sequence[CachedSegment], recording: str | None) -> None:
        known, deltas = self._snapshot(part), [s.delta for s in segments if s.delta]
        if not deltas and recording in (None, *known.voice.recordings):
            return
        voice = known.voice.after(segments, recording)
        entry = encode_voice(entry_of(deltas, recording))
        is_full = known.journal_bytes + len(entry) > _MOST_BYTES or len(known.heads) > _MOST_ENTRIES
        if is_full or not (known.heads and known.voice.segments):
            self.write(part, voice)
        else:
            self._profile.write(entry_name(part, len(known.heads)), entry)
            self._cache.put(self._key, part, known.after(voice, [entry]))

    def write(self, part: str, voice: Voice) -> None:
        """Replace the base and the whole journal."""
        for name in self._profile.part_names():
            if name != part == base_name(name):
                self._profile.delete(name)
        encoded = list(map(encode_voice, split(voice)))
        for number, value in enumerate(encoded):
            self._profile.write(entry_name(part, number) if number else part, value)
        self._cache.put(self._key, part, _Snapshot.of(voice, encoded))

    def _snapshot(self, part: str) -> _Snapshot:
        if part not in self._snapshots:
            self._snapshots[part] = self._caught_up(part) or self._read_whole(part)
            self._cache.put(self._key, part, self._snapshots[part])
        return self._snapshots[part]

    def _caught_up(self, part: str) -> _Snapshot | None:
        if not ((known := self._cache.get(self._key, part)) and known.heads):
            return None
        # A failover can take entries away, and others may have been appended in their place.
        last = len(known.heads) - 1
        for number in {0, last}:
            name = entry_name(part, number) if number else part
            if self._profile.read_head(name, HEAD_BYTES) != known.heads[number]:
                return None
        voice, entries = known.voice, list(self._entries(part, last + 1))
        return known.after(extended(voice, map(decode_voice, entries)), entries)

    def _read_whole(self, part: str) -> _Snapshot:
        stored, entries = self._profile.read(part), list(self._entries(part, 1))
        base = Voice() if stored is None else decode_voice(stored)
        voice = replay(base, list(map(decode_voice, entries)))
        return (
            _Snapshot.of(voice, [stored, *entries])
            if stored and base.revision
            else _Snapshot(voice, (), 0)
        )

    def _entries(self, part: str, first: int) -> Iterator[bytes]:
        for start in count(first, _ENTRIES_PER_READ):
            names = [entry_name(part, start + step) for step in range(_ENTRIES_PER_READ)]
            for entry in self._profile.read_all(names):
                if entry is None:
                    return
                yield entry
