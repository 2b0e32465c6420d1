"""What every route asks of a connection first."""

import secrets
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from earwise_service.errors import UnauthorizedError
from earwise_service.recognition import Recogniser


async def admit(connection: HTTPConnection) -> Recogniser:
    """Check the key, if the service has one, and hand over the recogniser."""
    state = connection.app.state
    if state.api_key is not None:
        scheme, _, key = connection.headers.get("authorization", "").partition(" ")
        right = secrets.compare_digest(
            key.encode("latin-1"), state.api_key.get_secret_value().encode()
        )
        if scheme.lower() != "bearer" or not right:
            raise UnauthorizedError(
                "send this service's key in the header 'Authorization: Bearer KEY'"
            )
    recogniser: Recogniser = state.recogniser
    return recogniser


Admitted = Annotated[Recogniser, Depends(admit)]
