"""The service's own errors, and the HTTP status and WebSocket close code of every error."""

from http import HTTPStatus

from earwise.base.errors import (
    AudioError,
    EarwiseError,
    FrozenError,
    MismatchError,
    OptionError,
    ProfileError,
    StoreError,
    TooLargeError,
    UnknownSegmentError,
)


class MessageError(EarwiseError):
    code = "bad_message"


class RequestError(EarwiseError):
    code = "bad_request"


class BadImportError(EarwiseError):
    code = "bad_import"


class UnauthorizedError(EarwiseError):
    code = "unauthorized"


class OriginError(EarwiseError):
    code = "forbidden_origin"


class UnknownSpeakerError(EarwiseError):
    code = "unknown_speaker"


class TuningBusyError(EarwiseError):
    """Another process holds the speaker's lease."""

    code = "tuning_busy"


class TuningUnavailableError(EarwiseError):
    """The service's settings or its model rule tuning out."""

    code = "tuning_unavailable"


class IdleError(EarwiseError):
    code = "idle"


class NotReadyError(EarwiseError):
    code = "not_ready"


class OverloadedError(NotReadyError):
    code = "overloaded"


class StoppingError(NotReadyError):
    code = "stopping"


class ExpiredError(StoppingError):
    """A connection has reached its greatest lifetime, and ends as it would at a shutdown."""

    code = "connection_expired"


class EngineError(EarwiseError):
    code = "engine_failed"


class DecoderError(AudioError):
    """The process that decoded a caller's audio has died. The audio may not be the cause."""

    code = "decoder_failed"


RETRY_SECONDS = 2

# An error gets the first status that matches it.
_STATUSES = {
    HTTPStatus.INTERNAL_SERVER_ERROR: (DecoderError,),
    HTTPStatus.BAD_REQUEST: (AudioError, OptionError, MessageError, RequestError, BadImportError),
    HTTPStatus.UNAUTHORIZED: (UnauthorizedError,),
    HTTPStatus.FORBIDDEN: (OriginError,),
    HTTPStatus.NOT_FOUND: (UnknownSegmentError, UnknownSpeakerError),
    HTTPStatus.REQUEST_TIMEOUT: (IdleError,),
    HTTPStatus.CONFLICT: (FrozenError, ProfileError, TuningBusyError, TuningUnavailableError),
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE: (TooLargeError,),
    HTTPStatus.UNPROCESSABLE_ENTITY: (MismatchError,),
    HTTPStatus.SERVICE_UNAVAILABLE: (NotReadyError, StoreError),
}


def status_of(error: EarwiseError) -> HTTPStatus:
    fitting = (status for status, kinds in _STATUSES.items() if isinstance(error, kinds))
    return next(fitting, HTTPStatus.INTERNAL_SERVER_ERROR)


def close_code(error: EarwiseError) -> int:
    """The WebSocket codes mean: try again later, internal error, and the client's error."""
    if (status := status_of(error)) == HTTPStatus.SERVICE_UNAVAILABLE:
        return 1013
    return 1011 if status >= HTTPStatus.INTERNAL_SERVER_ERROR else 1008
