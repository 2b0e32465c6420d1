"""Reads the URL of a Redis store. No message repeats it, as it may hold a password."""

import re
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from earwise.base.errors import OptionError

Address = tuple[str, int]

TIMEOUT_SECONDS = 5
_DEFAULTS = {
    "socket_timeout": TIMEOUT_SECONDS,
    "socket_connect_timeout": TIMEOUT_SECONDS,
    "retry": Retry(NoBackoff(), 0),  # only the store knows what is safe to repeat
    "max_connections": 2**16,
}
_PATHS = {
    "": ("(/[0-9]*)?/?", "/DATABASE, as a number"),
    "cluster": ("(/0?)?", "nothing, as a cluster has one database"),
    "sentinel": ("/[^/]+(/[0-9]*)?", "/NAME or /NAME/DATABASE"),
}


class RedisUrl(NamedTuple):
    kind: str
    """`cluster`, `sentinel` or empty."""
    addresses: list[Address]
    """Of some of the cluster's nodes, or of the sentinels."""
    options: dict[str, Any]
    """For a pool of connections. Only those of a single server include its address."""
    primary_name: str = ""
    sentinel_password: str | None = None

    def client(self, address: Address | None = None, **changes: Any) -> Any:
        where: dict[str, Any] = {"host": address[0], "port": address[1]} if address else {}
        return redis.Redis.from_pool(redis.ConnectionPool(**self.options | where | changes))


def read_url(url: str) -> RedisUrl:
    try:
        found = _read(url)
        found.client().connection_pool.make_connection()  # which does not connect yet
    except ValueError as error:
        raise OptionError(f"store: {error}") from error
    except (TypeError, redis.RedisError) as error:
        unknown = re.search("keyword argument ('.*')", str(error))
        raise OptionError(
            f"store: Redis has no parameter {unknown[1]}" if unknown else f"store: {error}"
        ) from error
    return found


def _read(url: str) -> RedisUrl:
    scheme, _, rest = url.partition("://")
    transport, _, kind = scheme.partition("+")
    location, path, query = re.split(r"\A([^/?#]*)([^?#]*)", rest)[1:]
    pattern, expected = _PATHS[kind]
    if transport != "unix" and not re.fullmatch(pattern, path):
        raise ValueError(f"after the address, expected {expected}")
    if not kind:
        return RedisUrl(kind, [], _DEFAULTS | parse_url(url))  # type: ignore[no-untyped-call]
    login, at, hosts = location.rpartition("@")
    name, _, database = path[1:].partition("/")
    options = _DEFAULTS | parse_url(f"{transport}://{login}{at}/{database}{query}")  # type: ignore[no-untyped-call]
    addresses = [_address(host, 26379 if kind == "sentinel" else 6379) for host in hosts.split(",")]
    password = options.pop("sentinel_password", None) if kind == "sentinel" else None
    return RedisUrl(kind, addresses, options, unquote(name), password)


def _address(text: str, usual_port: int) -> Address:
    if not (parts := urlsplit(f"//{text}")).hostname:
        raise ValueError("expected addresses such as one:6379,two:6379")
    return parts.hostname, parts.port or usual_port
