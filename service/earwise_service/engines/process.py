"""The service's end of one engine process."""

import asyncio
import contextlib
import itertools
import os
import pickle
import socket
import sys
import time
from collections.abc import Mapping
from typing import Any

from earwise.base.errors import EarwiseError
from earwise.base.units import Seconds
from earwise_service.base.errors import EngineError
from earwise_service.base.settings import Settings
from earwise_service.engines.protocol import (
    LENGTH,
    MULTILINGUAL_VARIABLE,
    PROPOSER_VARIABLE,
    TEACHER_VARIABLE,
    TUNE_VARIABLE,
    ModelInfo,
    Ping,
    Request,
    Tune,
    frame,
)

MOST_LOSSES = 2
"""Work that keeps killing engines must not take the service down with it."""
_CHECKS_PER_TIMEOUT = 4


class EngineLostError(EngineError):
    """The process has died or hung, and its streams' state with it."""


def with_huge_pages(environment: Mapping[str, str]) -> dict[str, str]:
    """Every step of a network reads all its weights, which on small pages overflows the TLB.

    glibc takes the last of its settings, so the operator's own still win.
    """
    settings = ("glibc.malloc.hugetlb=1", environment.get("GLIBC_TUNABLES"))
    return {**environment, "GLIBC_TUNABLES": ":".join(filter(None, settings))}


class EngineProcess:
    def __init__(
        self,
        process: asyncio.subprocess.Process,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self._process, self._reader, self._writer = process, reader, writer
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._tuning: set[int] = set()
        self._ping: int | None = None
        """The ticket of the latest one. None until the engine is warm."""
        self._silent_checks, self._fate = 0, "died"
        self._worked_at = time.monotonic()
        self._tickets = itertools.count()
        self.pid = process.pid
        self.streams = 0

    @property
    def queue(self) -> int:
        """Tuning is not load, so it is left out."""
        return len(self._waiting) - self.tuning_jobs - (self._ping in self._waiting)

    @property
    def idle_seconds(self) -> Seconds:
        is_in_use = self.streams or self.queue or self.tuning_jobs
        return 0.0 if is_in_use else time.monotonic() - self._worked_at

    @property
    def tuning_jobs(self) -> int:
        return len(self._tuning)

    @classmethod
    async def spawn(cls, settings: Settings) -> "EngineProcess":
        ours, theirs = socket.socketpair()
        # Any user can read a process's arguments, and a server's URL may hold a password.
        environment = {
            **os.environ,
            PROPOSER_VARIABLE: settings.revealed_proposer or "",
            TEACHER_VARIABLE: "" if settings.tune == "off" else settings.teacher or "",
            TUNE_VARIABLE: settings.tune,
            MULTILINGUAL_VARIABLE: "true" if settings.multilingual else "",
        }
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "earwise_service.engines.worker"),
                *(str(theirs.fileno()), settings.log_format, settings.model),
                *([str(settings.weights)] if settings.weights else []),
                env=with_huge_pages(environment),
                stdin=asyncio.subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the service, which then stops its engines
            )
        return cls(process, *await asyncio.open_connection(sock=ours))

    async def until_warm(self) -> ModelInfo:
        while isinstance(first_message := await self._receive(), Ping):
            pass
        if isinstance(first_message, EarwiseError):
            raise first_message
        info: ModelInfo = first_message
        self._ping, self._worked_at = -1, time.monotonic()
        return info

    async def watch(self, timeout: Seconds) -> None:
        """Kill the process once it has been silent for so long.

        Checks are counted, not seconds, so that a pause of the whole machine kills nothing.
        """
        while self._silent_checks < _CHECKS_PER_TIMEOUT:
            self._silent_checks += 1
            if self._ping is not None and self._ping not in self._waiting:
                self.send(Ping())
            await asyncio.sleep(timeout / _CHECKS_PER_TIMEOUT)
        self._fate = f"not answered for {timeout:g} s"
        self._writer.transport.abort()

    async def relay_answers(self) -> None:
        """Hand each answer to its caller. Ends only by raising `EngineLostError`."""
        while True:
            ticket, answer = await self._receive()
            self._tuning.discard(ticket)
            if ticket != self._ping:
                self._worked_at = time.monotonic()
            if not (caller := self._waiting.pop(ticket)).done():
                caller.set_result(answer)

    async def call(self, request: Request) -> Any:
        answer = await self.send(request)
        if isinstance(answer, EarwiseError):
            raise answer
        return answer

    def send(self, request: Request) -> asyncio.Future[Any]:
        """A stream has at most one pending request, which bounds the buffer and is fair."""
        answer = asyncio.get_running_loop().create_future()
        if self._writer.is_closing():
            answer.set_result(self._lost())
        else:
            ticket = next(self._tickets)
            self._waiting[ticket] = answer
            if isinstance(request, Tune):
                self._tuning.add(ticket)
            elif isinstance(request, Ping):
                self._ping = ticket
            self._writer.write(frame((ticket, request)))
        return answer

    async def stop(self) -> None:
        self._writer.close()
        for caller in self._waiting.values():
            if not caller.done():
                caller.set_result(self._lost())
        with contextlib.suppress(ProcessLookupError):
            self._process.kill()
        await self._process.wait()

    async def _receive(self) -> Any:
        try:
            (length,) = LENGTH.unpack(await self._reader.readexactly(LENGTH.size))
            self._silent_checks = 0
            return pickle.loads(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError) as error:
            raise self._lost() from error

    def _lost(self) -> EngineLostError:
        return EngineLostError(f"engine process {self.pid} has {self._fate}")
