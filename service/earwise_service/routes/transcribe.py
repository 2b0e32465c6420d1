"""`POST /v1/transcribe`, its languages, and subtitles for segments that a caller already has."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from earwise.base.errors import EarwiseError, OptionError
from earwise.session.options import RequestOptions
from earwise_common.transcripts import MEDIA_TYPES, Format, Transcript
from earwise_service.base.messages import (
    ErrorMessage,
    FinalMessage,
    LanguageList,
    Progress,
    Subtitling,
    Transcribed,
)
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import warning_headers
from earwise_service.routes.uploads import Lifetime, json_lines, uploaded_file
from earwise_service.sessions.transcription import Transcription, transcribing

router = APIRouter()


class UploadOptions(RequestOptions):
    format: Format = Format.JSON
    progress: bool = Field(False, description="Reply with a line of JSON for each step.")

    @property
    def warnings(self) -> list[str]:
        if self.alternatives and self.format is not Format.JSON:
            return [*super().warnings, "alternatives: only the format json has a place for them"]
        return super().warnings


def _openapi() -> dict[str, Any]:
    """The route reads its query and body itself, so FastAPI has to be told of them."""
    schema = UploadOptions.model_json_schema()
    schema["properties"]["format"] = schema["$defs"]["Format"]
    schema["properties"]["encoding"]["default"] = "auto"
    for raw_only in ("sample_rate", "channels"):
        del schema["properties"][raw_only]["default"]
    binary = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": binary}, "required": ["file"]}
    bodies = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": binary},
    }
    return {
        "parameters": [
            {"name": n, "in": "query", "schema": s} for n, s in schema["properties"].items()
        ],
        "requestBody": {"required": True, "content": bodies},
    }


@router.post("/v1/transcribe", openapi_extra=_openapi())
async def transcribe(request: Request, sessions: Admitted, lifetime: Lifetime) -> Response:
    """Transcribe a file, sent as the body or as the multipart field `file`."""
    options = UploadOptions.parse(query_of(request))
    if options.progress and options.format is not Format.JSON:
        raise OptionError("progress: only the format json has a place for it")
    lifetime.enter_context(sessions.admission.slot("native"))
    file = await lifetime.enter_async_context(uploaded_file(request))
    transcription = await lifetime.enter_async_context(transcribing(sessions, file, options))
    if options.progress:
        return json_lines(_report(transcription))
    return await rendered(await transcription.complete(request.is_disconnected), options.format)


@router.get("/v1/languages")
async def languages(sessions: Admitted) -> LanguageList:
    """The codes that the option `language` takes, beside `auto`."""
    return LanguageList(languages=sessions.pool.info.languages)


@router.post("/v1/subtitles")
async def subtitles(
    given: Subtitling, sessions: Admitted, format: Literal["srt", "vtt"]
) -> Response:
    """Cut segments into cues, such as those of a stream."""
    with sessions.admission.slot("native"):
        return await rendered(await asyncio.to_thread(given.transcript), Format(format))


async def rendered(transcript: Transcript, format_: Format) -> Response:
    body = await asyncio.to_thread(transcript.render, format_)
    headers = warning_headers(transcript.warnings)
    return Response(body, media_type=MEDIA_TYPES[format_], headers=headers)


async def _report(transcription: Transcription) -> AsyncIterator[BaseModel]:
    duration = transcription.recording.seconds
    try:
        async for segments in transcription.steps():
            for segment in segments:
                yield FinalMessage(**vars(segment))
            yield Progress(seconds=transcription.session.duration, duration=duration)
    except EarwiseError as error:
        yield ErrorMessage.of(error)
    else:
        yield Transcribed(duration=duration, warnings=list(transcription.transcript.warnings))
