"""The service's process: its listeners, its background work, and its graceful shutdown."""

import asyncio
import contextlib
import logging
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import FrameType

import uvicorn
import websockets.http11
from uvicorn.protocols.http.h11_impl import H11Protocol

from earwise.base.errors import OptionError, StoreError
from earwise_service.base.keys import Keys
from earwise_service.base.settings import Settings
from earwise_service.protocols import wyoming
from earwise_service.server.app import create_app
from earwise_service.sessions.factory import SessionFactory

MOST_FRAME_BYTES = 16 * 2**20
# A prompt of 10,000 characters takes up to 120 KB in a query, and word lists come beside it.
_MOST_HEAD_BYTES = 2**18
_TICK_SECONDS, _SWEEP_SECONDS = 1, 60
_SPARE_THREADS = 32

logger = logging.getLogger(__name__)


class _Http(H11Protocol):
    """Uvicorn's other parser, which it prefers if it is installed, takes no query over 64 KB."""

    def send_400_response(self, msg: str) -> None:
        if len(self.conn.trailing_data[0]) > _MOST_HEAD_BYTES:
            msg = f"The address and the headers have more than {_MOST_HEAD_BYTES // 1024} KB."
        super().send_400_response(msg)


class Server(uvicorn.Server):
    def __init__(self, sessions: SessionFactory, keys: Keys) -> None:
        settings = sessions.settings
        websockets.http11.MAX_LINE_LENGTH = _MOST_HEAD_BYTES  # uvicorn has no setting for it
        config = uvicorn.Config(
            create_app(sessions, keys),
            log_config=None,
            access_log=False,  # a query may hold a key or a prompt
            http=_Http,
            h11_max_incomplete_event_size=_MOST_HEAD_BYTES,
            # The pong of a client that is being held back waits behind its audio.
            ws_ping_timeout=None,
            ws_per_message_deflate=False,
            ws_max_size=MOST_FRAME_BYTES,
            timeout_graceful_shutdown=2,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
        )
        try:
            config.load()
        except (OSError, ssl.SSLError) as error:
            raise OptionError(f"tls-cert and tls-key cannot be used: {error}") from error
        super().__init__(config)
        self._sessions, self._keys = sessions, keys
        self._signalled = asyncio.Event()

    async def run_until_stopped(self) -> None:
        """Answer probes while the engines warm up, and stop if they cannot."""
        sessions, settings = self._sessions, self._sessions.settings
        # Calls to a store that hangs must leave threads over for decoding audio.
        threads = ThreadPoolExecutor(2 * settings.most_streams + _SPARE_THREADS)
        asyncio.get_running_loop().set_default_executor(threads)
        # Uvicorn passes the signal on when it is done, which would skip what follows here.
        signal.signal(signal.SIGTERM, self.handle_exit)
        async with contextlib.AsyncExitStack() as stack:
            scheme = "https" if settings.tls_cert else "http"
            listener = stack.enter_context(_listen(settings, settings.port, scheme))
            if not settings.is_loopback and not self._keys.required:
                logger.warning("Anyone who can reach this address can use it; set --api-key")
            if settings.wyoming_port is not None:
                await self._serve_wyoming(settings.wyoming_port, stack)
            engines = asyncio.create_task(sessions.pool.run())
            engines.add_done_callback(lambda _: setattr(self, "should_exit", True))
            background = (self._sweep(), sessions.backlog.run(), sessions.tuner.run())
            for task in (engines, *map(asyncio.create_task, background)):
                stack.push_async_callback(_cancel, task)
            await self.serve([listener])

    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, which is most of an idle service's cost."""
        while not await self.on_tick(0):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._signalled.wait(), _TICK_SECONDS)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        super().handle_exit(sig, frame)
        with contextlib.suppress(RuntimeError):  # the loop has ended
            asyncio.get_running_loop().call_soon_threadsafe(self._signalled.set)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Uvicorn closes every socket at once, so streams are brought to an end before that."""
        logger.info("Stopping")
        await asyncio.gather(self._sessions.admission.close(), self._sessions.tuner.close())
        await self._sessions.backlog.close()
        await super().shutdown(sockets)

    async def _serve_wyoming(self, port: int, stack: contextlib.AsyncExitStack) -> None:
        listener = _listen(self._sessions.settings, port, "tcp")
        server = await asyncio.start_server(partial(wyoming.serve, self._sessions), sock=listener)
        stack.callback(server.close)
        if self._keys.required:
            logger.warning("Wyoming carries no key: anyone who can reach its port can use it")

    async def _sweep(self) -> None:
        while True:
            try:
                await asyncio.to_thread(self._sessions.profiles.expire)
            except StoreError as error:
                logger.warning("Old features and spectra were not deleted: %s", error)
            await asyncio.sleep(_SWEEP_SECONDS)


def _listen(settings: Settings, port: int, scheme: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, port), family=family)
    except OSError as error:
        raise OptionError(f"cannot listen on {settings.host} port {port}: {error}") from error
    # Each connection inherits this. A partial must not wait for the next one to fill a packet.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # or a client that never reads would stay open
        milliseconds = round(2000 * settings.idle_seconds)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)
    host = f"[{settings.host}]" if family == socket.AF_INET6 else settings.host
    logger.info("Listening on %s://%s:%d", scheme, host, listener.getsockname()[1])
    return listener


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await task
