"""`POST /v1/transcribe`."""

import asyncio
import itertools
import json
from collections.abc import Iterator
from typing import IO, Any

from fastapi import APIRouter, Request, Response
from starlette.requests import ClientDisconnect

from earwise.audio.containers import decode_container
from earwise.errors import AudioError
from earwise.results import Final
from earwise.units import Samples
from earwise_service.options import UploadOptions
from earwise_service.plans import recording_id
from earwise_service.routes.access import Admitted
from earwise_service.routes.uploads import uploaded_file
from earwise_service.transcripts import MEDIA_TYPES, Transcript

_READ_BYTES = 2**16

router = APIRouter()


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
async def transcribe(request: Request, recogniser: Admitted) -> Response:
    """Transcribe a file, sent as the body or as the multipart field `file`."""
    options = UploadOptions.parse(request.query_params.multi_items())
    async with uploaded_file(request) as file:
        recording = await asyncio.to_thread(recording_id, file) if options.speaker else None
        audio = _decode(file, options)
        # What is not audio is refused here, before a profile is created for it.
        first = await asyncio.to_thread(list, itertools.islice(audio, 1))
        async with recogniser.open(options, live=False, recording=recording) as recognition:
            segments = []
            for results in (recognition.feed(itertools.chain(first, audio)), recognition.flush()):
                async for result in results:
                    if isinstance(result, Final):
                        segments.append(result.segment)
                        if await request.is_disconnected():
                            raise ClientDisconnect
            unstored = await recognition.store(recording)

    warnings = [*recognition.warnings, *([str(unstored)] if unstored else [])]
    transcript = Transcript(recognition.duration, segments, warnings)
    body = await asyncio.to_thread(transcript.render, options.format)
    # Text and subtitles have no other place for warnings.
    headers = {"Earwise-Warnings": json.dumps(warnings)} if warnings else None
    return Response(body, media_type=MEDIA_TYPES[options.format], headers=headers)


def _decode(file: IO[bytes], options: UploadOptions) -> Iterator[Samples]:
    file.seek(0)
    if not file.read(1):
        raise AudioError("the upload is empty")
    file.seek(0)
    if options.is_raw:
        decoder = options.open_decoder()
        while piece := file.read(_READ_BYTES):
            yield from decoder.push(piece)
        yield from decoder.finish()
    else:
        yield from decode_container(file)
