"""How a failure or a warning reaches an HTTP client."""

import json
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from typing import NamedTuple

from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection

from earwise.base.errors import EarwiseError, OptionError, explain
from earwise_service.base.errors import RETRY_SECONDS, RequestError, status_of
from earwise_service.base.messages import ErrorBody, Problem

FAILURES = (EarwiseError, HTTPException, RequestValidationError, ClientDisconnect, Exception)
WARNINGS_HEADER = "Earwise-Warnings"
# Proxies refuse a reply with a few kilobytes of headers.
_LONGEST_HEADER = 2000
_HEADERS: dict[int, Mapping[str, str]] = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": str(RETRY_SECONDS)},
}


class Failure(NamedTuple):
    status: HTTPStatus
    code: str
    message: str
    headers: Mapping[str, str]

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        match error := _explained(error):
            case EarwiseError():
                status = status_of(error)
                return cls(status, error.code, str(error), _HEADERS.get(status, {}))
            case HTTPException():
                status = HTTPStatus(error.status_code)
                return cls(status, status.name.lower(), error.detail, error.headers or {})
        message = "the service failed; its log says why"
        return cls(HTTPStatus.INTERNAL_SERVER_ERROR, "internal", message, {})


ErrorShape = Callable[[Failure], JSONResponse]


async def reply_with_error(connection: HTTPConnection, error: Exception) -> JSONResponse:
    """Reply in the error format of the protocol that the path belongs to."""
    shape: ErrorShape = connection.app.state.error_shape(connection.scope["path"])
    return shape(Failure.of(error))


def warning_headers(warnings: Sequence[str]) -> dict[str, str]:
    """Text, subtitles and other services' protocols have no other place for them."""
    shown: list[str] = []
    for warning in warnings:
        if len(json.dumps([*shown, warning])) <= _LONGEST_HEADER:
            shown.append(warning)
    if left := len(warnings) - len(shown):
        shown.append(f"and {left} more")
    return {WARNINGS_HEADER: json.dumps(shown)} if shown else {}


def native_reply(failure: Failure) -> JSONResponse:
    body = ErrorBody(error=Problem(code=failure.code, message=failure.message))
    return JSONResponse(body.model_dump(), failure.status, failure.headers)


def _explained(error: Exception) -> Exception:
    match error:
        case RequestValidationError() if error.errors()[0]["loc"][0] != "body":
            return OptionError(explain(error))
        case RequestValidationError(body=bytes()):
            return RequestError("send the body as JSON, with 'Content-Type: application/json'")
        case RequestValidationError():
            return RequestError(explain(error))
        case HTTPException(__cause__=UnicodeDecodeError()):
            return RequestError("the body is not UTF-8")
        case HTTPException(__cause__=EarwiseError() as cause):
            return cause
        case ClientDisconnect():
            return RequestError("the client left before the reply")
    return error
