"""The checks that every route makes first: a connection's origin and its key."""

from collections.abc import Collection
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends
from starlette.requests import HTTPConnection

from earwise_service.base.errors import OriginError
from earwise_service.base.keys import Keys
from earwise_service.routes.rebinding import check_host
from earwise_service.sessions.factory import SessionFactory

SUBPROTOCOLS = ("token", "realtime")
"""A browser offers one of these beside its key, and fails unless the server selects it."""
_OPENAI_KEY_PREFIX = "openai-insecure-api-key."


async def admit(connection: HTTPConnection) -> SessionFactory:
    """Return the session factory for the key's tenant."""
    return admit_with(connection, carried_key(connection))


def admit_with(connection: HTTPConnection, key: str) -> SessionFactory:
    sessions: SessionFactory = connection.app.state.sessions
    keys: Keys = connection.app.state.keys
    allowed, host = sessions.settings.allow_origin, connection.headers.get("host", "").lower()
    if "*" not in allowed:
        _check_origin(connection.headers.get("origin"), host, allowed)
        if not keys.required:
            check_host(connection, sessions.settings)
    return sessions.for_tenant(keys.tenant(key))


def carried_key(connection: HTTPConnection) -> str:
    """A browser can set no header on a socket, so it offers the key as a subprotocol."""
    scheme, _, key = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() in ("bearer", "token"):
        return key.strip().encode("latin-1").decode(errors="replace")
    offered: list[str] = connection.scope.get("subprotocols", [])
    if len(offered) > 1 and offered[0] == "token":
        return unquote(offered[1])
    prefixed = (name for name in offered if name.startswith(_OPENAI_KEY_PREFIX))
    return unquote(next(prefixed, "").removeprefix(_OPENAI_KEY_PREFIX))


def _check_origin(origin: str | None, host: str, allowed: Collection[str]) -> None:
    # Some native clients send the socket's own address, which is no page's origin.
    if origin is None or origin.lower().startswith(("ws://", "wss://")):
        return
    if origin.lower() not in (f"http://{host}", f"https://{host}", *allowed):
        raise OriginError(f"pages from {origin[:100]!r} need --allow-origin")


Admitted = Annotated[SessionFactory, Depends(admit)]
