"""Where speaker profiles are kept: Redis for deployments, SQLite for one machine."""

import re
from pathlib import Path

from earwise.base.errors import OptionError
from earwise_service.stores.base import Store

_SQLITE = "sqlite:///"


def open_store(url: str) -> Store:
    """Connect, and fail now if the store cannot be used."""
    if re.match(r"(rediss?(\+cluster|\+sentinel)?|unix)://", url):
        from earwise_service.stores.redis.store import RedisStore

        return RedisStore(url)
    if url.startswith(_SQLITE) and url != _SQLITE:
        from earwise_service.stores.sqlite import SqliteStore

        return SqliteStore(Path(url.removeprefix(_SQLITE)).expanduser().absolute())
    raise OptionError(
        "store: expected redis://host:port/db, redis+cluster://…, "
        "redis+sentinel://… or sqlite:///path"
    )
