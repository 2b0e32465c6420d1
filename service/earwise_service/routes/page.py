"""The microphone page. It needs no key itself, and asks for one if the service does."""

from http import HTTPStatus
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

_FILES = {path.name: path for path in (Path(__file__).parent.parent / "page").iterdir()}
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> FileResponse:
    return await part("index.html")


@router.get("/page/{name}")
async def part(name: str) -> FileResponse:
    if (path := _FILES.get(name)) is None:
        raise HTTPException(HTTPStatus.NOT_FOUND)
    return FileResponse(path, headers=_HEADERS, media_type=_MEDIA_TYPES.get(path.suffix))
