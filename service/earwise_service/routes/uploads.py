"""Taking a file out of a request."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from tempfile import TemporaryFile
from typing import IO

from fastapi import Request
from starlette.datastructures import UploadFile

from earwise_service.errors import RequestError


@asynccontextmanager
async def uploaded_file(request: Request) -> AsyncIterator[IO[bytes]]:
    """The body, or its form's field `file`. On disk, as some containers must be read backwards."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=1) as form:
            upload = form.get("file")
            if not isinstance(upload, UploadFile):
                raise RequestError("the form has no file in a field named 'file'")
            if others := sorted(set(form) - {"file"}):
                raise RequestError(
                    f"options go in the query string, not the form: {', '.join(others)}"
                )
            yield upload.file
    else:
        with TemporaryFile() as file:
            async for piece in request.stream():
                await asyncio.to_thread(file.write, piece)
            file.seek(0)
            yield file
