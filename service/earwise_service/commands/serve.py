"""`earwise serve`."""

import asyncio
import contextlib
import logging
import socket

import uvicorn

from earwise.errors import OptionError, StoreError
from earwise_service.app import create_app
from earwise_service.engines.pool import EnginePool
from earwise_service.profiles import Profiles
from earwise_service.recognition import Recogniser
from earwise_service.settings import Settings
from earwise_service.stores import open_store
from earwise_service.stores.base import Store

_SHUTDOWN_SECONDS = 20
_SWEEP_SECONDS = 60

logger = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    with contextlib.closing(open_store(settings.store)) as store, _listen(settings) as listener:
        pool = EnginePool(settings.workers, settings.model, settings.weights)
        profiles = Profiles(
            store, memo_seconds=settings.keep_features, keeps_wording=settings.keep_wording
        )
        config = uvicorn.Config(
            create_app(Recogniser(pool, profiles, settings.max_lag), settings.api_key),
            log_config=None,
            # The pong of a client that is being held back waits behind its audio.
            ws_ping_timeout=None,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_run(uvicorn.Server(config), listener, pool, store))


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise OptionError(
            f"cannot listen on {settings.host} port {settings.port}: {error}"
        ) from error
    # Inherited by each connection: a partial must not wait for the next one to fill a packet.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    host = f"[{settings.host}]" if family == socket.AF_INET6 else settings.host
    logger.info("Listening on http://%s:%d", host, listener.getsockname()[1])
    return listener


async def _run(
    server: uvicorn.Server, listener: socket.socket, pool: EnginePool, store: Store
) -> None:
    """Answer probes while the engines warm up, and stop if they cannot."""
    engines = asyncio.create_task(pool.run())
    engines.add_done_callback(lambda _: setattr(server, "should_exit", True))
    sweeper = asyncio.create_task(_sweep(store))
    try:
        await server.serve([listener])
    finally:
        sweeper.cancel()
        engines.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await engines


async def _sweep(store: Store) -> None:
    while True:
        try:
            await asyncio.to_thread(store.expire)
        except StoreError as error:
            logger.warning("Old features were not deleted: %s", error)
        await asyncio.sleep(_SWEEP_SECONDS)
