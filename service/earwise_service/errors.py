"""The service's own errors, and the HTTP status of every error code."""

from http import HTTPStatus

from earwise.errors import (
    AudioError,
    EarwiseError,
    MismatchError,
    OptionError,
    ProfileError,
    StoreError,
)


class MessageError(EarwiseError):
    code = "bad_message"


class RequestError(EarwiseError):
    code = "bad_request"


class BadImportError(EarwiseError):
    code = "bad_import"


class FrozenError(EarwiseError):
    code = "frozen"

    def __init__(self) -> None:
        super().__init__("the profile is frozen; unfreeze it to teach it")


class UnknownSegmentError(EarwiseError):
    code = "unknown_segment"


class UnauthorizedError(EarwiseError):
    code = "unauthorized"


class UnknownSpeakerError(EarwiseError):
    code = "unknown_speaker"


class NotReadyError(EarwiseError):
    code = "not_ready"


class EngineError(EarwiseError):
    code = "engine_failed"


_STATUS: dict[type[EarwiseError], HTTPStatus] = {
    AudioError: HTTPStatus.BAD_REQUEST,
    OptionError: HTTPStatus.BAD_REQUEST,
    MessageError: HTTPStatus.BAD_REQUEST,
    RequestError: HTTPStatus.BAD_REQUEST,
    BadImportError: HTTPStatus.BAD_REQUEST,
    MismatchError: HTTPStatus.UNPROCESSABLE_ENTITY,
    FrozenError: HTTPStatus.CONFLICT,
    UnknownSegmentError: HTTPStatus.NOT_FOUND,
    UnauthorizedError: HTTPStatus.UNAUTHORIZED,
    UnknownSpeakerError: HTTPStatus.NOT_FOUND,
    ProfileError: HTTPStatus.CONFLICT,
    NotReadyError: HTTPStatus.SERVICE_UNAVAILABLE,
    StoreError: HTTPStatus.SERVICE_UNAVAILABLE,
}


def status_of(error: EarwiseError) -> HTTPStatus:
    return _STATUS.get(type(error), HTTPStatus.INTERNAL_SERVER_ERROR)
