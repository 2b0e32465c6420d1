"""A speaker's id as a part of a path."""

from typing import Annotated
from urllib.parse import unquote

from pydantic import AfterValidator
from starlette.types import ASGIApp, Receive, Scope, Send

from earwise_service.options import speaker_id

SPEAKERS = "/v1/speakers"

SpeakerInPath = Annotated[str, AfterValidator(lambda escaped: speaker_id(unquote(escaped)))]


def routing_on_escaped_ids(app: ASGIApp) -> ASGIApp:
    """Keeps the speaker `team%2Fwords` apart from the words of the speaker `team`."""

    async def route(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["raw_path"].startswith(f"{SPEAKERS}/".encode()):
            scope = {**scope, "path": scope["raw_path"].decode(errors="replace")}
        await app(scope, receive, send)

    return route
