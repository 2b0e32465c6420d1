"""Which service a path belongs to, and the answer to its routes that Earwise does not serve."""

import re
from http import HTTPStatus

from fastapi import APIRouter, Request, Response, WebSocket
from starlette.exceptions import HTTPException

from earwise_service.protocols import openai
from earwise_service.protocols.deepgram import prerecorded
from earwise_service.routes.replies import ErrorShape, Failure, native_reply, reply_with_error

# The first parts of the paths in the two SDKs. Both have /v1/models and /v1/projects.
_OPENAI = """
    agents assistants audio batches chat chatkit completions containers content_provenance_checks
    conversations decisions embeddings evals files fine_tuning images live models moderations
    organization projects/[^/]+/(groups|roles|users) realtime responses safety skills threads
    uploads vaults vector_stores videos webhook_endpoints webhook_event_types
"""
_DEEPGRAM = "agent auth listen projects read speak"
_SERVICES: dict[str, tuple[str, ErrorShape]] = {
    "OpenAI": (f"/v1/({'|'.join(_OPENAI.split())})(/|$)", openai.error_reply),
    "Deepgram": (f"/v[12]/({'|'.join(_DEEPGRAM.split())})(/|$)", prerecorded.error_reply),
}
STATUSES = (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED)

router = APIRouter()
"""It takes any WebSocket, so it must be the last."""


def error_shape(path: str) -> ErrorShape:
    return _SERVICES[service][1] if (service := _service_of(path)) else native_reply


async def reply_to_unrouted(request: Request, error: Exception) -> Response:
    """Handle `STATUSES`. SDKs would send a request again after the more exact 501."""
    assert isinstance(error, HTTPException)
    if reply := _refusal(request.method, request.scope["path"], Failure.of(error)):
        return reply
    return await reply_with_error(request, error)


@router.websocket("/{path:path}")
async def refuse(socket: WebSocket) -> None:
    not_found = Failure.of(HTTPException(HTTPStatus.NOT_FOUND))
    if reply := _refusal("WS", socket.scope["path"], not_found):
        await socket.send_denial_response(reply)
    else:
        await socket.close()


def _service_of(path: str) -> str | None:
    return next((name for name, (paths, _) in _SERVICES.items() if re.match(paths, path)), None)


def _refusal(method: str, path: str, failure: Failure) -> Response | None:
    if (service := _service_of(path)) is None:
        return None
    message = f"Earwise does not serve {method} {path[:100]} of {service}'s API"
    return error_shape(path)(failure._replace(message=message))
