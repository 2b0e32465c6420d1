"""A speaker's id as a part of a path."""

import re
from typing import Annotated
from urllib.parse import unquote

from pydantic import AfterValidator
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from earwise_common.options import speaker_id

SPEAKERS = "/v1/speakers"
_NAMED = "earwise.speaker"

SpeakerInPath = Annotated[str, AfterValidator(lambda escaped: speaker_id(unquote(escaped)))]


def routing_on_ids(app: ASGIApp) -> ASGIApp:
    """Strip a leading `/s/ID`, and keep the speaker `team%2Fwords` apart from `team`'s words."""

    async def route(scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("raw_path", b"").decode(errors="replace")
        if named := re.fullmatch("/s/([^/]+)(.*)", path):
            path = named[2] or "/"
            scope = {**scope, "path": unquote(path), _NAMED: unquote(named[1])}
        if path.startswith(f"{SPEAKERS}/"):
            scope = {**scope, "path": path}
        await app(scope, receive, send)

    return route


def query_of(connection: HTTPConnection) -> list[tuple[str, str]]:
    """The query's pairs, and the speaker if the path began with one."""
    named = [("speaker", connection.scope[_NAMED])] if _NAMED in connection.scope else []
    return [*connection.query_params.multi_items(), *named]
