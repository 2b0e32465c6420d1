"""The FastAPI application: its routes, and one shape for every error."""

from collections.abc import Mapping
from http import HTTPStatus
from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import SecretStr
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from earwise.errors import EarwiseError, OptionError, explain
from earwise_service.errors import RequestError, status_of
from earwise_service.messages import ErrorBody, Problem
from earwise_service.recognition import Recogniser
from earwise_service.routes import health, speakers, stream, teaching, transcribe
from earwise_service.routes.paths import routing_on_escaped_ids

_HEADERS: dict[int, Mapping[str, str]] = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "2"},
}


def create_app(recogniser: Recogniser, api_key: SecretStr | None) -> FastAPI:
    app = FastAPI(
        title="Earwise",
        version=version("earwise"),
        redoc_url=None,
        responses={"default": {"model": ErrorBody, "description": "An error"}},
    )
    app.state.recogniser, app.state.api_key = recogniser, api_key
    app.add_middleware(routing_on_escaped_ids)
    # A speaker's id may have slashes, so the longer paths of `teaching` must be tried first.
    for routes in (stream, transcribe, teaching, speakers, health):
        app.include_router(routes.router)
    for kind in (EarwiseError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _reply_with_error)
    return app


def _refusal(error: RequestValidationError) -> EarwiseError:
    if error.errors()[0]["loc"][0] != "body":
        return OptionError(explain(error))
    if isinstance(error.body, bytes):
        return RequestError("send the body as JSON, with 'Content-Type: application/json'")
    return RequestError(explain(error))


async def _reply_with_error(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        error = _refusal(error)
    elif isinstance(error, HTTPException) and isinstance(error.__cause__, UnicodeDecodeError):
        error = RequestError("the body is not UTF-8")
    elif isinstance(error, ClientDisconnect):
        error = RequestError("the client left before the reply")

    match error:
        case EarwiseError():
            status, code, message = status_of(error), error.code, str(error)
            headers = _HEADERS.get(status)
        case HTTPException():
            status, headers = HTTPStatus(error.status_code), error.headers
            code, message = status.name.lower(), error.detail
        case _:
            status, headers = HTTPStatus.INTERNAL_SERVER_ERROR, None
            code, message = "internal", "the service failed; its log says why"
    body = ErrorBody(error=Problem(code=code, message=message))
    return JSONResponse(body.model_dump(), status, headers)
