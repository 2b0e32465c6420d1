"""Profiles in Redis, changed by optimistic transactions so that replicas lose no update.

    earwise:{TENANT}:speakers             hash of speaker → generation
    earwise:{TENANT}:profile:GENERATION   hash of part → bytes

A speaker's id is only ever a hash field, never part of a key.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import redis

from earwise.errors import OptionError, StoreError
from earwise_service.stores.base import Change, ProfileKey

_TIMEOUT_SECONDS = 5


class RedisStore:
    def __init__(self, url: str) -> None:
        try:
            self._redis: Any = redis.Redis.from_url(
                url, socket_timeout=_TIMEOUT_SECONDS, socket_connect_timeout=_TIMEOUT_SECONDS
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

    def find(self, tenant: str, speaker: str) -> ProfileKey | None:
        with _reported():
            return _find(self._redis, tenant, speaker)

    def speakers(self, tenant: str) -> list[str]:
        with _reported():
            return sorted(name.decode() for name in self._redis.hkeys(_index(tenant)))

    def parts(self, key: ProfileKey) -> list[str]:
        with _reported():
            return sorted(name.decode() for name in self._redis.hkeys(_profile(key)))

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

    def erase(self, tenant: str, speaker: str) -> bool:
        def erase(pipeline: Any) -> None:
            if key := _find(pipeline, tenant, speaker):
                pipeline.multi()
                pipeline.hdel(_index(tenant), speaker)
                pipeline.delete(_profile(key))

        with _reported():
            return bool(self._redis.transaction(erase, _index(tenant)))

    def ping(self) -> None:
        with _reported():
            self._redis.ping()

    def close(self) -> None:
        self._redis.close()


def _find(client: Any, tenant: str, speaker: str) -> ProfileKey | None:
    generation = client.hget(_index(tenant), speaker)
    return ProfileKey(tenant, generation.decode()) if generation else None


def _prefix(tenant: str) -> str:
    return f"earwise:{{{quote(tenant, safe='')}}}"


def _index(tenant: str) -> str:
    return f"{_prefix(tenant)}:speakers"


def _profile(key: ProfileKey) -> str:
    return f"{_prefix(key.tenant)}:profile:{key.generation}"


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except redis.RedisError as error:
        raise StoreError(f"Redis cannot be used: {error}") from error
