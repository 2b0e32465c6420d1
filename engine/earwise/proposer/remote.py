"""A client of a server that speaks OpenAI's transcription API.

Each request has a thread of its own, so that the engine can go on with other work.
"""

import asyncio
import base64
import io
import json
import logging
import math
import os
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Literal, NamedTuple, Self

import httpx

from earwise.audio.wav import write_wav
from earwise.base.errors import ModelError
from earwise.base.units import Samples, Seconds
from earwise.whisper.languages import ENGLISH

Role = Literal["proposer", "teacher"]
"""Each has settings of its own, so that one server is never sent the other's key."""

_ROUTE = "/audio/transcriptions"
_DEFAULT_MODEL = "whisper-1"
_DEFAULT_TIMEOUT: Seconds = 15.0
_SHORT_WAIT: Seconds = 1.0
_LOG_INTERVAL: Seconds = 60.0
_MOST_REPLY_BYTES = 256 * 1024

logger = logging.getLogger(__name__)


def is_url(text: str) -> bool:
    """Whether a proposer is named by an address, and not by a hub name or a folder."""
    return "://" in text


class Request(NamedTuple):
    reply: Future[str | None]
    """The server's text, or None if the request has failed."""
    deadline: Seconds
    """Until when the reply is worth waiting for, on the monotonic clock."""


class _BadReplyError(Exception):
    """Its message never quotes the reply, which may hold a caller's words or the key."""


class RemoteRecogniser:
    """Shared by all streams.

    A failure that comes at once costs nothing, so the next segment simply tries again. After one
    that took long, the server is *stalled* until it answers: it gets one request at a time, and
    that one is waited for only briefly.
    """

    def __init__(
        self, url: httpx.URL, headers: Mapping[str, str], model: str, timeout: Seconds, role: Role
    ) -> None:
        self._url, self._model, self._timeout, self._role = url, model, timeout, role
        # Uncompressed, so that the bound on a reply's bytes is a bound on memory.
        self._headers = {**headers, "Accept-Encoding": "identity"}
        self._tls = httpx.create_ssl_context()
        self._lock = threading.Lock()
        self._pending, self._is_stalled = 0, False
        self._warned_at, self._has_warned = -math.inf, False

    @classmethod
    def open(
        cls, url: str, environment: Mapping[str, str] = os.environ, role: Role = "proposer"
    ) -> Self:
        """Check the settings. Nothing is sent, as the server may start later than Earwise."""
        address, prefix = _route_of(url, role), f"EARWISE_{role.upper()}"
        return cls(
            address.copy_with(userinfo=b""),
            _authorisation(address, environment.get(f"{prefix}_KEY", "").strip(), role),
            environment.get(f"{prefix}_MODEL") or _DEFAULT_MODEL,
            _timeout(environment, f"{prefix}_TIMEOUT"),
            role,
        )

    @property
    def origin(self) -> str:
        """The address without its path and query, either of which can hold a secret."""
        return f"{self._url.scheme}://{self._url.netloc.decode()}"

    def send(self, samples: Samples, language: str = ENGLISH) -> Request | None:
        """Start to transcribe. Return None if the server is stalled and has a request already."""
        with self._lock:
            if self._is_stalled and self._pending:
                return None
            self._pending += 1
            patience = min(_SHORT_WAIT, self._timeout) if self._is_stalled else self._timeout
        reply: Future[str | None] = Future()
        threading.Thread(
            target=lambda: asyncio.run(self._settle(reply, samples, language)), daemon=True
        ).start()
        return Request(reply, time.monotonic() + patience)

    def warn(self, problem: str) -> None:
        """Log why a local result stands, but at most once a minute."""
        with self._lock:
            if time.monotonic() < self._warned_at + _LOG_INTERVAL:
                return
            self._warned_at, self._has_warned = time.monotonic(), True
        logger.warning("The %s at %s %s; the local result stands", self._role, self.origin, problem)

    def note_success(self) -> None:
        """Log that a text of the server's was used, if it is the first since a warning."""
        with self._lock:
            has_warned, self._has_warned = self._has_warned, False
        if has_warned:
            logger.info("The %s at %s is in use again", self._role, self.origin)

    async def _settle(self, reply: Future[str | None], samples: Samples, language: str) -> None:
        text, start = None, time.monotonic()
        try:
            # HTTPX times each read by itself, so a trickle of bytes would never time out.
            async with asyncio.timeout(self._timeout):
                text = _text_of(await self._post(samples, language))
        except TimeoutError:
            self.warn(f"did not answer within {self._timeout:g} s")
        except _BadReplyError as error:
            self.warn(str(error))
        except Exception as error:  # its message may quote the address or the reply
            self.warn(f"failed with {type(error).__name__}")
        took_long = time.monotonic() - start >= min(_SHORT_WAIT, self._timeout)
        with self._lock:
            self._pending -= 1
            self._is_stalled = text is None and took_long
        reply.set_result(text)

    async def _post(self, samples: Samples, language: str) -> bytes:
        request = httpx.Request(
            "POST",
            self._url,
            headers=self._headers,
            data={"model": self._model, "language": language, "response_format": "json"},
            files={"file": ("segment.wav", _wav(samples), "audio/wav")},
        )
        request.read()  # so that it is written in one piece
        # A bare transport follows no redirect, takes no proxy and does not log the address.
        async with httpx.AsyncHTTPTransport(verify=self._tls) as transport:
            response = await transport.handle_async_request(request)
            if response.status_code != httpx.codes.OK:
                raise _BadReplyError(f"answered with status {response.status_code}")
            body = bytearray()
            async for piece in response.aiter_raw():
                body += piece
                if len(body) > _MOST_REPLY_BYTES:
                    raise _BadReplyError(f"sent over {_MOST_REPLY_BYTES // 1024} kB")
            return bytes(body)


def _route_of(url: str, role: Role) -> httpx.URL:
    """Take a server's root, its base URL as OpenAI's clients take it, or the whole route."""
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) >= 2**16:
        raise ModelError(f"the {role}'s address must have the form http[s]://HOST[:PORT][/PATH]")
    path = address.path.rstrip("/") or "/v1"
    return address.copy_with(path=path.removesuffix(_ROUTE) + _ROUTE, fragment=None)


def _authorisation(address: httpx.URL, key: str, role: Role) -> dict[str, str]:
    variable = f"EARWISE_{role.upper()}_KEY"
    if not (key.isascii() and key.isprintable()):
        raise ModelError(f"{variable} must be one line of ASCII characters")
    if key and address.userinfo:
        raise ModelError(f"give the {role} {variable} or a user and password, not both")
    if address.userinfo:
        pair = f"{address.username}:{address.password}".encode()
        return {"Authorization": f"Basic {base64.b64encode(pair).decode()}"}
    return {"Authorization": f"Bearer {key}"} if key else {}


def _timeout(environment: Mapping[str, str], variable: str) -> Seconds:
    text = environment.get(variable)
    try:
        seconds = float(text or _DEFAULT_TIMEOUT)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise ModelError(f"{variable} must be a positive number, not {text!r}")
    return seconds


def _wav(samples: Samples) -> bytes:
    write_wav(file := io.BytesIO(), samples * 2**15)
    return file.getvalue()


def _text_of(body: bytes) -> str:
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not isinstance(text := fields.get("text"), str):
        raise _BadReplyError('did not answer with a JSON object that has a "text"')
    return text
