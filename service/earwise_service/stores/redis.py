"""Profiles in Redis, changed by optimistic transactions so that replicas lose no update.

    earwise:{TENANT}:speakers             hash of speaker → generation
    earwise:{TENANT}:profile:GENERATION   hash of part → bytes
    earwise:{TENANT}:memos:GENERATION     list of the keys below, the newest first; expires
    earwise:{TENANT}:memo:GENERATION:HASH a cached segment; expires
    earwise:{TENANT}:KINDs:GENERATION     hash of an item's name → its expiry and note; expires
    earwise:{TENANT}:KIND:GENERATION:HASH an item's value; expires

A speaker's id is only ever a hash field, never part of a key.
"""

import math
import struct
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import compress
from typing import Any
from urllib.parse import quote

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from earwise.base.cache import fingerprint
from earwise.base.errors import OptionError, StoreError
from earwise_service.base import metrics
from earwise_service.stores.base import (
    MOST_CACHED_SEGMENTS,
    Item,
    Kind,
    ProfileKey,
    Store,
    Transaction,
)

_TIMEOUT_SECONDS = 5
_EXPIRY = struct.Struct("<d")


class RedisStore(Store):
    def __init__(self, url: str) -> None:
        try:
            self._redis: Any = redis.Redis.from_url(
                url,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                # Once, for a connection from before a restart. Longer waits are the caller's.
                retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
            )
        except ValueError as error:
            raise OptionError(f"store: {error}") from error
        with _as_store_error():
            self._redis.ping()

    def create(self, tenant: str, speaker: str, part: str, value: bytes) -> ProfileKey:
        def create(pipeline: Any) -> ProfileKey:
            if key := _find(pipeline, tenant, speaker):
                return key
            key = ProfileKey.new(tenant)
            pipeline.multi()
            pipeline.hset(_index(tenant), speaker, key.generation)
            pipeline.hset(_profile(key), part, value)
            return key

        with _as_store_error():
            key: ProfileKey = self._redis.transaction(
                create, _index(tenant), value_from_callable=True
            )
        return key

    def replace(self, tenant: str, speaker: str, parts: Mapping[str, bytes]) -> None:
        def replace(pipeline: Any) -> None:
            _erase(pipeline, tenant, speaker)
            key = ProfileKey.new(tenant)
            pipeline.hset(_index(tenant), speaker, key.generation)
            pipeline.hset(_profile(key), mapping=parts)

        with _as_store_error():
            self._redis.transaction(replace, _index(tenant))

    def find(self, tenant: str, speaker: str) -> ProfileKey | None:
        with _as_store_error():
            return _find(self._redis, tenant, speaker)

    def speakers(self, tenant: str) -> list[str]:
        with _as_store_error():
            return sorted(name.decode() for name in self._redis.hkeys(_index(tenant)))

    def parts(self, key: ProfileKey) -> dict[str, bytes]:
        with _as_store_error():
            return {name.decode(): v for name, v in self._redis.hgetall(_profile(key)).items()}

    def read(self, key: ProfileKey, part: str) -> bytes | None:
        with _as_store_error():
            value: bytes | None = self._redis.hget(_profile(key), part)
        return value

    def transact(self, key: ProfileKey, work: Callable[[Transaction], object]) -> bool:
        def attempt(pipeline: Any) -> bool:
            if exists := bool(pipeline.exists(_profile(key))):
                work(transaction := _Transaction(pipeline, key))
                transaction.queue()
            return exists

        watched = (_profile(key), _cache_index(key))
        with _as_store_error():
            return bool(self._redis.transaction(attempt, *watched, value_from_callable=True))

    def read_cached(self, key: ProfileKey, name: str) -> bytes | None:
        with _as_store_error():
            value: bytes | None = self._redis.get(_segment_key(key, name))
        return value

    def items(self, key: ProfileKey, kind: Kind) -> dict[str, Item]:
        with _as_store_error():
            return _unexpired(self._redis.hgetall(_item_index(key, kind)))

    def read_items(self, key: ProfileKey, kind: Kind, names: Collection[str]) -> dict[str, bytes]:
        with _as_store_error():
            values = self._redis.mget([_item_key(key, kind, name) for name in names])
        return {name: value for name, value in zip(names, values, strict=True) if value is not None}

    def speakers_with(self, tenant: str, kind: Kind) -> list[str]:
        with _as_store_error(), self._redis.pipeline(transaction=False) as pipeline:
            generations = self._redis.hgetall(_index(tenant))
            for generation in generations.values():
                pipeline.exists(_item_index(ProfileKey(tenant, generation.decode()), kind))
            return sorted(name.decode() for name in compress(generations, pipeline.execute()))

    def expire(self) -> None:
        """Redis does this itself."""

    def erase(self, tenant: str, speaker: str) -> bool:
        with _as_store_error():
            done = self._redis.transaction(lambda p: _erase(p, tenant, speaker), _index(tenant))
        return bool(done)

    def close(self) -> None:
        self._redis.close()


class _Transaction:
    """Redis answers no read once a write is queued, so the writes wait here until the end."""

    def __init__(self, pipeline: Any, key: ProfileKey) -> None:
        self._pipeline, self._key = pipeline, key
        self._parts: dict[str, bytes] = {}
        self._new_segments: dict[str, tuple[bytes, int]] = {}
        self._spared: set[str] | None = None
        self._commands: list[Callable[[], object]] = []
        self._lives: dict[str, int] = {}
        """For each index of items that is in use, the milliseconds that it must last."""

    def part_names(self) -> list[str]:
        return [name.decode() for name in self._pipeline.hkeys(_profile(self._key))]

    def read(self, part: str) -> bytes | None:
        value: bytes | None = self._pipeline.hget(_profile(self._key), part)
        return value

    def write(self, part: str, value: bytes) -> None:
        self._parts[part] = value

    def delete(self, part: str) -> None:
        self._later(self._pipeline.hdel, _profile(self._key), part)

    def is_cached(self, name: str) -> bool:
        return bool(self._pipeline.exists(_segment_key(self._key, name)))

    def cache(self, name: str, value: bytes, seconds: float) -> None:
        self._new_segments[_segment_key(self._key, name)] = (value, math.ceil(seconds * 1e3))

    def clear_cache(self, spared: Collection[str] = ()) -> None:
        self._spared = {_segment_key(self._key, name) for name in spared}

    def items(self, kind: Kind) -> dict[str, Item]:
        return _unexpired(self._pipeline.hgetall(self._watch(kind)))

    def read_item(self, kind: Kind, name: str) -> bytes | None:
        self._watch(kind)
        value: bytes | None = self._pipeline.get(_item_key(self._key, kind, name))
        return value

    def put_item(self, kind: Kind, name: str, item: Item, value: bytes) -> None:
        pipeline, index = self._pipeline, self._watch(kind)
        life = max(math.ceil((item.expires - time.time()) * 1e3), 1)
        self._lives[index] = max(self._lives[index], life)
        self._later(pipeline.psetex, _item_key(self._key, kind, name), life, value)
        self._later(pipeline.hset, index, name, _EXPIRY.pack(item.expires) + item.note)
        self._later(pipeline.pexpire, index, self._lives[index])

    def clear_items(self, kind: Kind, spared: Collection[str] = ()) -> None:
        pipeline, index = self._pipeline, self._watch(kind)
        if names := [
            name for name in map(bytes.decode, pipeline.hkeys(index)) if name not in spared
        ]:
            self._later(pipeline.hdel, index, *names)
            self._later(pipeline.delete, *(_item_key(self._key, kind, name) for name in names))

    def queue(self) -> None:
        pipeline, index = self._pipeline, _cache_index(self._key)
        old = [segment.decode() for segment in pipeline.lrange(index, 0, -1)]
        life = pipeline.pttl(index)
        segments = dict.fromkeys([*reversed(self._new_segments), *old])
        spared = [s for s in segments if self._spared is None or s in self._spared]
        kept = spared[:MOST_CACHED_SEGMENTS]
        pipeline.multi()
        for command in self._commands:
            command()
        if self._parts:
            pipeline.hset(_profile(self._key), mapping=self._parts)
        if not self._new_segments and kept == old:
            return
        pipeline.delete(index, *(segment for segment in old if segment not in kept))
        for segment, (value, milliseconds) in self._new_segments.items():
            if segment in kept:
                pipeline.set(segment, value, px=milliseconds)
                # The index must outlive every segment, or erasing would miss one.
                life = max(life, milliseconds)
        if kept:
            pipeline.rpush(index, *kept)
            pipeline.pexpire(index, life)

    def _watch(self, kind: Kind) -> str:
        """Only on use, so that a commit does not start again whenever a lease is renewed."""
        if (index := _item_index(self._key, kind)) not in self._lives:
            self._pipeline.watch(index)
            self._lives[index] = self._pipeline.pttl(index)
        return index

    def _later(self, command: Callable[..., object], *arguments: object) -> None:
        self._commands.append(partial(command, *arguments))


def _unexpired(index: Mapping[bytes, bytes]) -> dict[str, Item]:
    now, size = time.time(), _EXPIRY.size
    items = ((name, Item(_EXPIRY.unpack_from(e)[0], e[size:])) for name, e in index.items())
    return {name.decode(): item for name, item in items if item.expires > now}


def _find(client: Any, tenant: str, speaker: str) -> ProfileKey | None:
    generation = client.hget(_index(tenant), speaker)
    return ProfileKey(tenant, generation.decode()) if generation else None


def _erase(pipeline: Any, tenant: str, speaker: str) -> None:
    """Leave the pipeline in its transaction, where more can be queued."""
    if key := _find(pipeline, tenant, speaker):
        indices = [_cache_index(key), *(_item_index(key, kind) for kind in Kind)]
        pipeline.watch(*indices)
        listed = pipeline.lrange(_cache_index(key), 0, -1)
        for kind in Kind:
            names = pipeline.hkeys(_item_index(key, kind))
            listed += [_item_key(key, kind, name.decode()) for name in names]
        pipeline.multi()
        pipeline.hdel(_index(tenant), speaker)
        pipeline.delete(_profile(key), *indices, *listed)
    else:
        pipeline.multi()


def _prefix(tenant: str) -> str:
    return f"earwise:{{{quote(tenant, safe='')}}}"


def _index(tenant: str) -> str:
    return f"{_prefix(tenant)}:speakers"


def _profile(key: ProfileKey) -> str:
    return f"{_prefix(key.tenant)}:profile:{key.generation}"


def _cache_index(key: ProfileKey) -> str:
    return f"{_prefix(key.tenant)}:memos:{key.generation}"


def _segment_key(key: ProfileKey, name: str) -> str:
    return f"{_prefix(key.tenant)}:memo:{key.generation}:{fingerprint(name)}"


def _item_index(key: ProfileKey, kind: Kind) -> str:
    return f"{_prefix(key.tenant)}:{kind}s:{key.generation}"


def _item_key(key: ProfileKey, kind: Kind, name: str) -> str:
    return f"{_prefix(key.tenant)}:{kind}:{key.generation}:{fingerprint(name)}"


@contextmanager
def _as_store_error() -> Iterator[None]:
    try:
        yield
    except redis.RedisError as error:
        metrics.STORE_ERRORS.inc()
        raise StoreError(f"Redis cannot be used: {error}") from error
