"""One attempt at a change to a profile, on a pipeline that watches its keys."""

import hashlib
import math
import struct
import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from earwise_service.stores.base import MOST_CACHED_SEGMENTS, Item, Kind, ProfileKey
from earwise_service.stores.redis import keys

_EXPIRY = struct.Struct("<d")
_HEAD = """local value = redis.call('HGET', KEYS[1], ARGV[1])
return value and value:sub(1, ARGV[2])"""
_DIGEST = """local flat, sum = redis.call('HGETALL', KEYS[1]), 0
for i = 1, #flat, 2 do
    sum = sum + tonumber(redis.sha1hex(flat[i] .. flat[i + 1]):sub(1, 10), 16)
end
return sum"""
_SPLICE = """local shared = redis.call('HGET', KEYS[1], ARGV[1]):sub(ARGV[2], ARGV[3])
redis.call('SET', KEYS[2], ARGV[4] .. shared .. ARGV[5], 'PX', ARGV[6])"""
_MOST_INDICES = 256


class KnownIndices:
    """The latest indices of items. One is read again only if its digest in Redis has changed."""

    def __init__(self) -> None:
        self._indices = OrderedDict[str, dict[bytes, bytes]]()

    def read(self, pipeline: Any, name: str) -> dict[bytes, bytes]:
        """The caller puts its own changes into the result."""
        index = dict(self._indices.pop(name, {}))
        hashes = (hashlib.sha1(field + value).hexdigest() for field, value in index.items())
        if not index or sum(int(h[:10], 16) for h in hashes) != pipeline.eval(_DIGEST, 1, name):
            index = pipeline.hgetall(name)
        self._indices[name] = index
        with suppress(KeyError):  # another thread was quicker
            while len(self._indices) > _MOST_INDICES:
                self._indices.popitem(last=False)
        return index


class _Segment(NamedTuple):
    value: bytes
    milliseconds: int
    shared: bytes


class RedisTransaction:
    """Redis answers no read once a write is queued, so the writes wait here until the end.

    Scripts only save traffic, so a server that allows none still works.
    """

    def __init__(
        self, pipeline: Any, key: ProfileKey, has_scripts: bool, known: KnownIndices
    ) -> None:
        self._known = known
        self._pipeline, self._key, self._has_scripts = pipeline, key, has_scripts
        self._profile = keys.profile(key)
        self._parts: dict[str, bytes] = {}
        self._new_segments: dict[str, _Segment] = {}
        self._spared: set[str] | None = None
        self._commands: list[Callable[[], object]] = []
        self._indices: dict[Kind, dict[bytes, bytes]] = {}
        self._lives: dict[str, int] = {}
        """For each index of items that is in use, the milliseconds that it must last."""

    def part_names(self) -> list[str]:
        return [name.decode() for name in self._pipeline.hkeys(self._profile)]

    def read(self, part: str) -> bytes | None:
        return self.read_all([part])[0]

    def read_all(self, parts: Sequence[str]) -> list[bytes | None]:
        return list(self._pipeline.hmget(self._profile, parts))

    def read_head(self, part: str, size: int) -> bytes | None:
        value: bytes | None
        value = (
            self._pipeline.eval(_HEAD, 1, self._profile, part, size)
            if self._has_scripts
            else self.read(part)
        )
        return value and value[:size]

    def write(self, part: str, value: bytes) -> None:
        self._parts[part] = value

    def delete(self, part: str) -> None:
        self._later(self._pipeline.hdel, self._profile, part)

    def is_cached(self, name: str) -> bool:
        return bool(self._pipeline.exists(keys.segment(self._key, name)))

    def cache(self, name: str, value: bytes, seconds: float, shared: bytes = b"") -> None:
        segment = _Segment(value, math.ceil(seconds * 1e3), shared)
        self._new_segments[keys.segment(self._key, name)] = segment

    def clear_cache(self, spared: Collection[str] = ()) -> None:
        self._spared = {keys.segment(self._key, name) for name in spared}

    def items(self, kind: Kind) -> dict[str, Item]:
        return unexpired(self._index(kind))

    def read_item(self, kind: Kind, name: str) -> bytes | None:
        self._watch(kind)
        value: bytes | None = self._pipeline.get(keys.item(self._key, kind, name))
        return value

    def put_item(self, kind: Kind, name: str, item: Item, value: bytes) -> None:
        pipeline, index = self._pipeline, self._watch(kind)
        life = max(math.ceil((item.expires - time.time()) * 1e3), 1)
        self._lives[index] = max(self._lives[index], life)
        self._later(pipeline.psetex, keys.item(self._key, kind, name), life, value)
        listed = self._index(kind)[name.encode()] = _EXPIRY.pack(item.expires) + item.note
        self._later(pipeline.hset, index, name, listed)
        self._later(pipeline.pexpire, index, self._lives[index])

    def clear_items(self, kind: Kind, spared: Collection[str] = ()) -> None:
        if names := [name for name in map(bytes.decode, self._index(kind)) if name not in spared]:
            self._later(self._pipeline.hdel, self._watch(kind), *names)
            self._later(self._pipeline.delete, *(keys.item(self._key, kind, n) for n in names))
        for name in names:
            del self._index(kind)[name.encode()]

    def queue(self) -> None:
        """Start the pipeline's transaction, and put the writes into it."""
        if self._parts:
            self._commands.append(partial(self._pipeline.hset, self._profile, mapping=self._parts))
        if self._new_segments or self._spared is not None:
            self._change_cache()
        self._pipeline.multi()
        for command in self._commands:
            command()

    def _change_cache(self) -> None:
        pipeline, index, new = self._pipeline, keys.cache_index(self._key), self._new_segments
        old = [segment.decode() for segment in pipeline.lrange(index, 0, -1)]
        segments = dict.fromkeys([*reversed(new), *old])
        spared = [s for s in segments if self._spared is None or s in self._spared]
        kept, life = spared[:MOST_CACHED_SEGMENTS], pipeline.pttl(index)
        for name in (name for name in old if name in new or name not in kept):
            self._later(pipeline.lrem, index, 0, name)
            self._later(pipeline.delete, name)
        for name in (name for name in new if name in kept):
            # The index must outlive every segment, or erasing would miss one.
            life = max(life, new[name].milliseconds)
            self._set_segment(name, new[name])
            self._later(pipeline.lpush, index, name)
            self._later(pipeline.pexpire, index, life)

    def _set_segment(self, name: str, segment: _Segment) -> None:
        value, life, shared = segment
        for part, written in self._parts.items() if shared and self._has_scripts else ():
            if (start := written.find(shared)) >= 0 and shared in value:
                before, _, after = value.partition(shared)
                arguments = part, start + 1, start + len(shared), before, after, life
                self._later(self._pipeline.eval, _SPLICE, 2, self._profile, name, *arguments)
                return
        self._later(self._pipeline.psetex, name, life, value)

    def _index(self, kind: Kind) -> dict[bytes, bytes]:
        if kind not in self._indices:
            pipeline, name = self._pipeline, self._watch(kind)
            self._indices[kind] = (
                self._known.read(pipeline, name) if self._has_scripts else pipeline.hgetall(name)
            )
        return self._indices[kind]

    def _watch(self, kind: Kind) -> str:
        """Only on use, so that a commit does not start again whenever a lease is renewed."""
        if (index := keys.item_index(self._key, kind)) not in self._lives:
            self._pipeline.watch(index)
            self._lives[index] = self._pipeline.pttl(index)
        return index

    def _later(self, command: Callable[..., object], *arguments: object) -> None:
        self._commands.append(partial(command, *arguments))


def unexpired(index: Mapping[bytes, bytes]) -> dict[str, Item]:
    now, size = time.time(), _EXPIRY.size
    items = ((name, Item(_EXPIRY.unpack_from(e)[0], e[size:])) for name, e in index.items())
    return {name.decode(): item for name, item in items if item.expires > now}
