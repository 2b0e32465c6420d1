"""Profiles in Redis, changed by optimistic transactions so that replicas lose no update.

    earwise:{TENANT}:speakers             hash of speaker → generation
    earwise:{TENANT}:profile:GENERATION   hash of part → bytes
    earwise:{TENANT}:memos:GENERATION     list of the keys below, the newest first; expires
    earwise:{TENANT}:memo:GENERATION:HASH a memo; expires

A speaker's id is only ever a hash field, never part of a key.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from earwise.cache import fingerprint
from earwise.errors import OptionError, StoreError
from earwise_service import metrics
from earwise_service.stores.base import MOST_MEMOS, Change, ProfileKey

_TIMEOUT_SECONDS = 5


class RedisStore:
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
        self.ping()

    def create(self, tenant: str, speaker: str, part: str, value: bytes) -> ProfileKey:
        def create(pipeline: Any) -> ProfileKey:
            if key := _find(pipeline, tenant, speaker):
                return key
            key = ProfileKey.new(tenant)
            pipeline.multi()
            pipeline.hset(_index(tenant), speaker, key.generation)
            pipeline.hset(_profile(key), part, value)
            return key

        with _reported():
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

        with _reported():
            self._redis.transaction(replace, _index(tenant))

    def find(self, tenant: str, speaker: str) -> ProfileKey | None:
        with _reported():
            return _find(self._redis, tenant, speaker)

    def speakers(self, tenant: str) -> list[str]:
        with _reported():
            return sorted(name.decode() for name in self._redis.hkeys(_index(tenant)))

    def parts(self, key: ProfileKey) -> dict[str, bytes]:
        with _reported():
            return {name.decode(): v for name, v in self._redis.hgetall(_profile(key)).items()}

    def read(self, key: ProfileKey, part: str) -> bytes | None:
        with _reported():
            value: bytes | None = self._redis.hget(_profile(key), part)
        return value

    def update(self, key: ProfileKey, part: str, change: Change) -> None:
        def update(pipeline: Any) -> None:
            if pipeline.exists(_profile(key)):
                value = change(pipeline.hget(_profile(key), part))
                pipeline.multi()
                pipeline.hset(_profile(key), part, value)

        with _reported():
            self._redis.transaction(update, _profile(key))

    def keep(self, key: ProfileKey, name: str, value: bytes, seconds: float) -> None:
        memo, index, milliseconds = _memo(key, name).encode(), _memos(key), math.ceil(seconds * 1e3)

        def keep(pipeline: Any) -> None:
            if pipeline.exists(_profile(key)):
                memos = list(dict.fromkeys([memo, *pipeline.lrange(index, 0, -1)]))
                # The index must outlive every memo, or erasing would miss one.
                longest = max(milliseconds, pipeline.pttl(index))
                pipeline.multi()
                pipeline.delete(index, *memos[MOST_MEMOS:])
                pipeline.set(memo, value, px=milliseconds)
                pipeline.rpush(index, *memos[:MOST_MEMOS])
                pipeline.pexpire(index, longest)

        with _reported():
            self._redis.transaction(keep, _profile(key), index)

    def recall(self, key: ProfileKey, name: str) -> bytes | None:
        with _reported():
            value: bytes | None = self._redis.get(_memo(key, name))
        return value

    def forget(self, key: ProfileKey) -> None:
        def forget(pipeline: Any) -> None:
            memos = pipeline.lrange(_memos(key), 0, -1)
            pipeline.multi()
            pipeline.delete(_memos(key), *memos)

        with _reported():
            self._redis.transaction(forget, _memos(key))

    def expire(self) -> None:
        """Redis does this itself."""

    def erase(self, tenant: str, speaker: str) -> bool:
        with _reported():
            done = self._redis.transaction(lambda p: _erase(p, tenant, speaker), _index(tenant))
        return bool(done)

    def ping(self) -> None:
        with _reported():
            self._redis.ping()

    def close(self) -> None:
        self._redis.close()


def _find(client: Any, tenant: str, speaker: str) -> ProfileKey | None:
    generation = client.hget(_index(tenant), speaker)
    return ProfileKey(tenant, generation.decode()) if generation else None


def _erase(pipeline: Any, tenant: str, speaker: str) -> None:
    """Leaves the pipeline in its transaction, where more can be queued."""
    if key := _find(pipeline, tenant, speaker):
        pipeline.watch(_memos(key))
        memos = pipeline.lrange(_memos(key), 0, -1)
        pipeline.multi()
        pipeline.hdel(_index(tenant), speaker)
        pipeline.delete(_profile(key), _memos(key), *memos)
    else:
        pipeline.multi()


def _prefix(tenant: str) -> str:
    return f"earwise:{{{quote(tenant, safe='')}}}"


def _index(tenant: str) -> str:
    return f"{_prefix(tenant)}:speakers"


def _profile(key: ProfileKey) -> str:
    return f"{_prefix(key.tenant)}:profile:{key.generation}"


def _memos(key: ProfileKey) -> str:
    return f"{_prefix(key.tenant)}:memos:{key.generation}"


def _memo(key: ProfileKey, name: str) -> str:
    return f"{_prefix(key.tenant)}:memo:{key.generation}:{fingerprint(name)}"


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except redis.RedisError as error:
        metrics.STORE_ERRORS.inc()
        raise StoreError(f"Redis cannot be used: {error}") from error
