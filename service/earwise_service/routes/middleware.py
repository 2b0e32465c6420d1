"""Checks an HTTP request's key before its body is read, and limits the body's size."""

import asyncio
import contextlib

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from earwise.base.errors import EarwiseError, TooLargeError
from earwise.profile.encoding import MOST_BYTES
from earwise_service.routes.access import admit
from earwise_service.routes.replies import reply_with_error
from earwise_service.sessions.factory import SessionFactory

_MEGABYTE = 2**20
_MOST_JSON_BYTES = 16 * _MEGABYTE
_TAKE_AUDIO = ("/transcribe", "/transcriptions", "/translations", "/listen", "/enrolments")
_LINGER_SECONDS = 10


def checking_requests(app: ASGIApp) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith("/v1/"):
            request = Request(scope)
            try:
                receive = _bounded(request, receive, await admit(request))
            except EarwiseError as error:
                await (await reply_with_error(request, error))(scope, receive, send)
                return
        await app(scope, receive, send)

    return _lingering(guard)


def _lingering(app: ASGIApp) -> ASGIApp:
    """Send an early reply at once, but discard the rest of the request before ending it.

    A socket that is closed with unread data is reset, and whoever is still sending loses the reply.
    """

    async def linger(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await app(scope, receive, send)
            return
        headers = Request(scope).headers
        is_unread = "transfer-encoding" in headers or headers.get("content-length", "0") != "0"
        is_held_open = False

        async def receiving() -> Message:
            nonlocal is_unread
            message = await receive()
            is_unread = message.get("more_body", False)
            return message

        async def sending(message: Message) -> None:
            nonlocal is_held_open
            is_last = message["type"] == "http.response.body" and not message.get("more_body")
            if is_last and is_unread:
                is_held_open, message = True, {**message, "more_body": True}
            await send(message)

        await app(scope, receiving, sending)
        if is_held_open:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    while is_unread:
                        await receiving()
            await send({"type": "http.response.body"})

    return linger


def _bounded(request: Request, receive: Receive, sessions: SessionFactory) -> Receive:
    """A body may state no length, so its bytes are counted too."""
    path, most = request.scope["path"], _MOST_JSON_BYTES
    if request.method == "POST" and path.endswith(_TAKE_AUDIO):
        most = round(sessions.settings.max_upload_mb * _MEGABYTE)
    elif request.method == "PUT" and path.endswith("/profile"):
        most = MOST_BYTES
    count, is_whole = 0, False

    def check(size: int) -> None:
        if size > most:
            raise TooLargeError(f"the body has more than the {most / _MEGABYTE:g} MB allowed here")

    async def counting() -> Message:
        nonlocal count, is_whole
        if is_whole:
            return await receive()
        async with sessions.admission.waiting():
            message = await receive()
        count, is_whole = count + len(message.get("body", b"")), not message.get("more_body")
        check(count)
        return message

    check(int(request.headers.get("content-length", 0)))
    return counting
