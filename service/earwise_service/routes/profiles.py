"""Managing speakers. Most of these routes block, so FastAPI runs them in threads."""

import asyncio
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from earwise.base.errors import OptionError
from earwise.profile.encoding import MOST_BYTES
from earwise_service.base.messages import Reset, Speaker, SpeakerChange, SpeakerDetails, SpeakerList
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import SPEAKERS, SpeakerInPath
from earwise_service.routes.uploads import uploaded_file

_BYTES = "application/octet-stream"

router = APIRouter(prefix=SPEAKERS)


@router.get("")
def list_speakers(sessions: Admitted) -> SpeakerList:
    return SpeakerList(speakers=[Speaker(id=name) for name in sessions.profiles.speakers()])


@router.post("/{speaker:path}/reset")
async def reset_speaker(
    speaker: SpeakerInPath,
    sessions: Admitted,
    query: Annotated[Reset, Query()],
    body: Reset | None = None,
) -> SpeakerDetails:
    """Forget the voice, or only its last `segments`. The words stay."""
    profiles, model_id = sessions.profiles, sessions.pool.info.id
    match list(
        {requested.segments for requested in (query, body) if requested and requested.segments}
    ):
        case []:
            await asyncio.to_thread(profiles.reset, speaker)
        case [segments]:
            # A final is sent before it is stored, and the caller counts from the last one sent.
            await sessions.backlog.catch_up()
            await asyncio.to_thread(profiles.roll_back, speaker, model_id, segments)
        case _:
            raise OptionError("segments: given twice, with different values")
    return await asyncio.to_thread(sessions.details, speaker)


@router.get("/{speaker:path}/profile", response_class=Response)
def export_profile(speaker: SpeakerInPath, sessions: Admitted) -> Response:
    """The words, and the voice and the adapters under every model."""
    return Response(sessions.profiles.export(speaker), media_type=_BYTES)


@router.put(
    "/{speaker:path}/profile",
    openapi_extra={"requestBody": {"required": True, "content": {_BYTES: {}}}},
)
async def import_profile(
    speaker: SpeakerInPath, request: Request, sessions: Admitted
) -> SpeakerDetails:
    """Replace the speaker's profile by an exported one."""
    sessions.pool.check_loaded()
    profiles = sessions.profiles
    async with uploaded_file(request) as file:
        await asyncio.to_thread(lambda: profiles.import_(speaker, file.read(MOST_BYTES + 1)))
    return await asyncio.to_thread(sessions.details, speaker)


@router.get("/{speaker:path}")
def show_speaker(speaker: SpeakerInPath, sessions: Admitted) -> SpeakerDetails:
    return sessions.details(speaker)


@router.put("/{speaker:path}")
def create_speaker(speaker: SpeakerInPath, sessions: Admitted) -> SpeakerDetails:
    """Make an empty profile, unless the speaker has one."""
    sessions.open_speaker(speaker)
    return sessions.details(speaker)


@router.patch("/{speaker:path}")
def change_speaker(
    speaker: SpeakerInPath, change: SpeakerChange, sessions: Admitted
) -> SpeakerDetails:
    """A frozen profile is used, and learns nothing."""
    sessions.pool.check_loaded()
    sessions.profiles.freeze(speaker, change.frozen)
    return sessions.details(speaker)


@router.delete("/{speaker:path}", status_code=HTTPStatus.NO_CONTENT)
def erase_speaker(speaker: SpeakerInPath, sessions: Admitted) -> None:
    """Erase everything of this speaker, under every model."""
    sessions.profiles.erase(speaker)
