"""`POST /v1/speakers/{id}/tune`."""

from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from earwise.base.errors import EarwiseError
from earwise_common.results import TuningReport
from earwise_service.base.messages import ErrorMessage, Tuned, TuningOptions, TuningProgress
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import SPEAKERS, SpeakerInPath
from earwise_service.routes.uploads import Lifetime, json_lines
from earwise_service.sessions.tuner import Who

router = APIRouter(prefix=SPEAKERS)

_Event = TuningProgress | TuningReport


@router.post("/{speaker:path}/tune", response_model=TuningReport)
async def tune(
    speaker: SpeakerInPath,
    options: Annotated[TuningOptions, Query()],
    request: Request,
    sessions: Admitted,
    lifetime: Lifetime,
) -> TuningReport | Response:
    """Tune the proposer on the speech that the profile has gathered, and say what was gained."""
    await sessions.backlog.catch_up()  # a final is sent before its example is stored
    current = sessions.tuner.request(Who(sessions.profiles.tenant, speaker))
    events = await lifetime.enter_async_context(aclosing(current.follow()))
    event = await anext(events)  # so that a refusal has its status, even with `progress`
    if options.progress:
        return json_lines(_report(event, events))
    while isinstance(event, TuningProgress):
        if await request.is_disconnected():
            raise ClientDisconnect
        event = await anext(events)
    return event


async def _report(event: _Event, later: AsyncIterator[_Event]) -> AsyncIterator[BaseModel]:
    try:
        while isinstance(event, TuningProgress):
            yield event
            event = await anext(later)
    except EarwiseError as error:
        yield ErrorMessage.of(error)
    else:
        yield Tuned(**vars(event))
