"""Taking a file out of a request, and replies that are sent piece by piece."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from tempfile import TemporaryFile
from typing import IO, Annotated

from fastapi import Depends, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.datastructures import FormData, UploadFile

from earwise_service.base.errors import RequestError

# A reply that is sent piece by piece must not be held back by a proxy.
UNBUFFERED = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


async def _lifetime() -> AsyncIterator[AsyncExitStack]:
    async with AsyncExitStack() as stack:
        yield stack


Lifetime = Annotated[AsyncExitStack, Depends(_lifetime)]
"""This stack stays open until the reply ends, even if the reply is streamed."""


def json_lines(messages: AsyncIterator[BaseModel]) -> StreamingResponse:
    lines = (f"{message.model_dump_json()}\n" async for message in messages)
    return StreamingResponse(lines, headers=UNBUFFERED, media_type="application/x-ndjson")


@asynccontextmanager
async def uploaded_file(request: Request) -> AsyncIterator[IO[bytes]]:
    """Yield the body, or its form's field `file`, as a file, since some containers need seeks."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=1) as form:
            file = file_of(form)
            if others := sorted(set(form) - {"file"}):
                raise RequestError(
                    f"options go in the query string, not the form: {', '.join(others)}"
                )
            yield file
    else:
        with TemporaryFile() as file:
            async for piece in request.stream():
                await asyncio.to_thread(file.write, piece)
            file.seek(0)
            yield file


def file_of(form: FormData) -> IO[bytes]:
    if not isinstance(upload := form.get("file"), UploadFile):
        raise RequestError("the form has no file in a field named 'file'")
    return upload.file
