"""Profiles in Redis, changed by optimistic transactions so that replicas lose no update.

Each transaction also sets a key of its own, its receipt. If the reply is lost, the receipt shows
whether the transaction ran, so that it is never applied twice.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import redis
from redis.exceptions import MovedError

from earwise.base.errors import EarwiseError, StoreError
from earwise_service.base import metrics
from earwise_service.stores.base import Item, Kind, Outcome, ProfileKey, Store, Transaction
from earwise_service.stores.redis import keys
from earwise_service.stores.redis.primaries import RECEIPT_MILLISECONDS, find_primaries
from earwise_service.stores.redis.transaction import KnownIndices, RedisTransaction, unexpired
from earwise_service.stores.redis.urls import read_url


class RedisStore(Store):
    def __init__(self, url: str) -> None:
        where = read_url(url)
        self._is_cluster, self._indices = where.kind == "cluster", KnownIndices()
        with _as_store_error():
            self._primaries = find_primaries(where)
            (client := self._primaries.of("")).ping()
            self._has_scripts = _accepts(client, "EVAL", "return 1", 0)

    def create(self, tenant: str, speaker: str, part: str, value: bytes) -> ProfileKey:
        new = self._new_key(tenant, speaker)

        def create(pipeline: Any) -> ProfileKey:
            generation = pipeline.hget(keys.speakers(keys.home_of(new)), speaker)
            pipeline.multi()
            return (
                ProfileKey(tenant, generation.decode())
                if generation
                else _insert(pipeline, speaker, new, {part: value})
            )

        return self.find(tenant, speaker) or self._change_index(keys.home_of(new), create)

    def replace(self, tenant: str, speaker: str, parts: Mapping[str, bytes]) -> None:
        old, new = self.find(tenant, speaker), self._new_key(tenant, speaker)
        if old and keys.home_of(old) != keys.home_of(new):
            new = keys.new_key(tenant, None)

        def replace(pipeline: Any) -> None:
            _erase(pipeline, keys.home_of(new), tenant, speaker)
            _insert(pipeline, speaker, new, parts)

        self._change_index(keys.home_of(new), replace)

    def find(self, tenant: str, speaker: str) -> ProfileKey | None:
        for bucket in self._buckets([keys.bucket_of(speaker)]):
            if generation := self._ask("HGET", keys.speakers(keys.home(tenant, bucket)), speaker):
                return ProfileKey(tenant, generation.decode())
        return None

    def speakers(self, tenant: str) -> list[str]:
        return sorted(self._listed(tenant))

    def parts(self, key: ProfileKey) -> dict[str, bytes]:
        return {name.decode(): v for name, v in self._ask("HGETALL", keys.profile(key)).items()}

    def read(self, key: ProfileKey, part: str) -> bytes | None:
        value: bytes | None = self._ask("HGET", keys.profile(key), part)
        return value

    def inspect(self, key: ProfileKey, work: Callable[[Transaction], Outcome]) -> Outcome:
        def read(pipeline: Any) -> Outcome:
            return work(RedisTransaction(pipeline, key, self._has_scripts, self._indices))

        with _as_store_error():
            return self._primaries.run(
                keys.profile(key), partial(_optimistically, [keys.profile(key)], read)
            )

    def transact(self, key: ProfileKey, work: Callable[[Transaction], object]) -> bool:
        def change(pipeline: Any) -> bool:
            transaction = RedisTransaction(pipeline, key, self._has_scripts, self._indices)
            if exists := bool(pipeline.exists(keys.profile(key))):
                work(transaction)
            transaction.queue()
            return exists

        return self._once(keys.home_of(key), [keys.profile(key), keys.cache_index(key)], change)

    def read_cached(self, key: ProfileKey, name: str) -> bytes | None:
        value: bytes | None = self._ask("GET", keys.segment(key, name))
        return value

    def items(self, key: ProfileKey, kind: Kind) -> dict[str, Item]:
        return unexpired(self._ask("HGETALL", keys.item_index(key, kind)))

    def read_items(self, key: ProfileKey, kind: Kind, names: Collection[str]) -> dict[str, bytes]:
        values = self._ask_each("GET", [keys.item(key, kind, name) for name in names])
        return {name: value for name, value in zip(names, values, strict=True) if value is not None}

    def speakers_with(self, tenant: str, kind: Kind) -> list[str]:
        listed = self._listed(tenant)
        found = self._ask_each("EXISTS", [keys.item_index(key, kind) for key in listed.values()])
        return sorted(speaker for speaker, exists in zip(listed, found, strict=True) if exists)

    def expire(self) -> None:
        """Redis does this itself."""

    def erase(self, tenant: str, speaker: str) -> bool:
        if not (key := self.find(tenant, speaker)):
            return False
        home = keys.home_of(key)
        return self._change_index(home, lambda pipeline: _erase(pipeline, home, tenant, speaker))

    def close(self) -> None:
        self._primaries.close()

    def _buckets(self, some: Sequence[int]) -> list[int | None]:
        """Profiles that were copied into a cluster from a single server are in no bucket."""
        return [*some, None] if self._is_cluster else [None]

    def _new_key(self, tenant: str, speaker: str) -> ProfileKey:
        return keys.new_key(tenant, keys.bucket_of(speaker) if self._is_cluster else None)

    def _listed(self, tenant: str) -> dict[str, ProfileKey]:
        homes = (keys.home(tenant, bucket) for bucket in self._buckets(range(keys.BUCKETS)))
        return {
            speaker.decode(): ProfileKey(tenant, generation.decode())
            for index in self._ask_each("HGETALL", [*map(keys.speakers, homes)])
            for speaker, generation in index.items()
        }

    def _ask(self, command: str, key: str, *arguments: str) -> Any:
        with _as_store_error():
            return self._primaries.run(key, lambda c: c.execute_command(command, key, *arguments))

    def _ask_each(self, command: str, names: Sequence[str]) -> list[Any]:
        def ask(some: list[str], client: Any) -> dict[str, Any]:
            with client.pipeline(transaction=False) as pipeline:
                for name in some:
                    pipeline.execute_command(command, name)
                return dict(zip(some, pipeline.execute(), strict=True))

        by_shard, answers = defaultdict[int, list[str]](list), dict[str, Any]()
        for name in names:
            by_shard[id(self._primaries.of(name))].append(name)
        with _as_store_error():
            for some in by_shard.values():
                answers |= self._primaries.run(some[0], partial(ask, some))
        return [answers[name] for name in names]

    def _change_index(self, home: str, change: Callable[[Any], Outcome]) -> Outcome:
        return self._once(home, [keys.speakers(home)], change)

    def _once(self, home: str, watched: list[str], change: Callable[[Any], Outcome]) -> Outcome:
        """`change` reads, starts the pipeline's transaction, and queues its writes."""
        receipt, outcomes = keys.new_receipt(home), list[Outcome]()

        def unless_done(pipeline: Any) -> None:
            if not (outcomes and pipeline.exists(receipt)):
                outcomes.append(change(pipeline))
                pipeline.psetex(receipt, RECEIPT_MILLISECONDS, b"")

        def run(client: Any) -> None:
            _optimistically([*watched, receipt], unless_done, client)
            self._primaries.confirm(client, receipt)
            with suppress(redis.RedisError):  # it also expires
                client.delete(receipt)

        with _as_store_error():
            self._primaries.run(home, run)
        return outcomes[-1]


def _optimistically(watched: list[str], work: Callable[[Any], Outcome], client: Any) -> Outcome:
    """redis-py also raises `WatchError` if the connection breaks, even after EXEC was sent."""
    while True:
        with client.pipeline() as pipeline, suppress(redis.WatchError):
            pipeline.watch(*watched)
            try:
                outcome = work(pipeline)
            except EarwiseError:
                pipeline.execute()  # the error stands only if what was read is still true
                raise
            pipeline.execute()
            return outcome


def _insert(pipeline: Any, speaker: str, key: ProfileKey, parts: Mapping[str, bytes]) -> ProfileKey:
    pipeline.hset(keys.speakers(keys.home_of(key)), speaker, key.generation)
    pipeline.hset(keys.profile(key), mapping=parts)
    return key


def _erase(pipeline: Any, home: str, tenant: str, speaker: str) -> bool:
    """Leave the pipeline in its transaction, where more can be queued."""
    if not (generation := pipeline.hget(keys.speakers(home), speaker)):
        pipeline.multi()
        return False
    key = ProfileKey(tenant, generation.decode())
    indices = [keys.cache_index(key), *(keys.item_index(key, kind) for kind in Kind)]
    pipeline.watch(*indices)
    listed = pipeline.lrange(keys.cache_index(key), 0, -1)
    for kind in Kind:
        names = pipeline.hkeys(keys.item_index(key, kind))
        listed += [keys.item(key, kind, name.decode()) for name in names]
    pipeline.multi()
    pipeline.hdel(keys.speakers(home), speaker)
    pipeline.delete(keys.profile(key), *indices, *listed)
    return True


def _accepts(client: Any, *command: object) -> bool:
    try:
        client.execute_command(*command)
    except redis.ResponseError:
        return False
    return True


@contextmanager
def _as_store_error() -> Iterator[None]:
    try:
        yield
    except redis.RedisError as error:
        metrics.STORE_ERRORS.inc()
        advice = "; a cluster needs redis+cluster://" * isinstance(error, MovedError)
        raise StoreError(f"Redis cannot be used: {error}{advice}") from error
