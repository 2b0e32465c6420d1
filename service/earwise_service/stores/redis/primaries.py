"""Finds the primary that holds a key, and follows a failover.

redis-py's own clients for this hide which server has answered, and a write can only be confirmed
by the server that took it.
"""

import bisect
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import redis
from redis.crc import key_slot

from earwise_service.stores.redis.urls import Address, RedisUrl

Outcome = TypeVar("Outcome")

RECEIPT_MILLISECONDS, _REPLICA_MILLISECONDS = 120_000, 2000
_ASKING_SECONDS = 1.0


class Primaries(ABC):
    @abstractmethod
    def of(self, key: str) -> Any:
        """A client, which is the same object for as long as the server is the same."""

    @abstractmethod
    def refresh(self, suspect: Any = None) -> None:
        """Find the primaries again, without asking this client's server first."""

    @abstractmethod
    def confirm(self, client: Any, receipt: str) -> None:
        """Raise unless the write that set this key would outlast a failover."""

    @abstractmethod
    def close(self) -> None: ...

    def run(self, key: str, work: Callable[[Any], Outcome]) -> Outcome:
        """Try twice, as after a restart or a failover. Longer waits are the caller's."""
        client = self.of(key)
        try:
            return work(client)
        except redis.RedisError as error:
            self.refresh(client)
            if isinstance(error, redis.TimeoutError) and self.of(key) is client:
                raise
        return work(self.of(key))


class SingleServer(Primaries):
    def __init__(self, url: RedisUrl) -> None:
        self._client = url.client()

    def of(self, key: str) -> Any:
        return self._client

    def refresh(self, suspect: Any = None) -> None:
        """There is no other."""

    def confirm(self, client: Any, receipt: str) -> None:
        """No other server takes over."""

    def close(self) -> None:
        self._client.close()


class _Replicated(Primaries):
    def __init__(self, url: RedisUrl) -> None:
        self._url, self._lock = url, threading.Lock()
        self._clients: dict[Address, Any] = {}
        self._informants = list(url.addresses)
        self._ranges: list[tuple[int, Address]] = []
        """The first slot of each, and its primary."""
        self.refresh()

    def of(self, key: str) -> Any:
        ranges = self._ranges
        address = ranges[bisect.bisect(ranges, key_slot(key.encode()), key=lambda r: r[0]) - 1][1]
        with self._lock:
            if address not in self._clients:
                self._clients[address] = self._url.client(address)
            return self._clients[address]

    def refresh(self, suspect: Any = None) -> None:
        failure: Exception = redis.ConnectionError("no server has named a primary")
        for address in sorted(self._informants, key=lambda a: self._clients.get(a, a) is suspect):
            try:
                if ranges := self._ask(address):
                    self._ranges = sorted(ranges)
                    self._informants = list(dict.fromkeys([address, *self._informants]))
                    return
            except redis.RedisError as error:
                failure = error
        raise failure

    def confirm(self, client: Any, receipt: str) -> None:
        """Replication is asynchronous, so a write counts only once a replica has it."""
        role = client.execute_command("ROLE")
        if role[0] not in (b"master", "master"):
            raise redis.ReadOnlyError("the primary has been replaced")
        if not role[2]:  # so either it has none, or they have gone over to another primary
            self.refresh(client)
            if self.of(receipt) is not client:
                raise redis.ReadOnlyError("the primary has been replaced")
            return
        with client.pipeline(transaction=False) as pipeline:
            # WAIT covers only its own connection's writes, but a replica takes all in order.
            pipeline.pexpire(receipt, RECEIPT_MILLISECONDS).wait(1, _REPLICA_MILLISECONDS)
            has_receipt, replicas = pipeline.execute()
        if not (has_receipt and replicas):
            raise redis.TimeoutError("no replica has confirmed a change, which may be lost")

    def close(self) -> None:
        for client in self._clients.values():
            with suppress(redis.RedisError):
                client.close()

    @abstractmethod
    def _ask(self, address: Address) -> list[tuple[int, Address]]: ...

    def _command(self, address: Address, *command: str, **options: Any) -> Any:
        patience = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _ASKING_SECONDS)
        with self._url.client(address, **patience, **options) as client:
            return client.execute_command(*command)


class Sentinels(_Replicated):
    def _ask(self, address: Address) -> list[tuple[int, Address]]:
        login = {"db": 0, "username": None, "password": self._url.sentinel_password}
        command = "SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._url.primary_name
        if not (found := self._command(address, *command, **login)):
            raise redis.ResponseError(
                f"Sentinel knows no primary called {self._url.primary_name!r}"
            )
        return [(0, (found[0].decode(), int(found[1])))]


class Cluster(_Replicated):
    def _ask(self, address: Address) -> list[tuple[int, Address]]:
        ranges, nodes = [], []
        for first, _, *servers in self._command(address, "CLUSTER", "SLOTS"):
            # A node that has met no other does not know its own address.
            found = [((host or b"").decode() or address[0], port) for host, port, *_ in servers]
            ranges.append((first, found[0]))
            nodes += found
        self._informants = list(dict.fromkeys([*nodes, *self._url.addresses]))
        return ranges


def find_primaries(url: RedisUrl) -> Primaries:
    kinds: dict[str, Callable[[RedisUrl], Primaries]] = {"cluster": Cluster, "sentinel": Sentinels}
    return kinds.get(url.kind, SingleServer)(url)
