"""`POST /v1/listen`."""

import json
import uuid

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from earwise.audio.raw import HEADER_BYTES, header_kind
from earwise.base.errors import OptionError
from earwise.whisper.languages import AUTO
from earwise_service.base.errors import RequestError
from earwise_service.protocols.deepgram import shapes
from earwise_service.protocols.deepgram.options import (
    RATE_IS_NEEDED,
    is_raw_without_rate,
    translate,
)
from earwise_service.protocols.query_reader import QueryReader
from earwise_service.protocols.segments import main_language
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import Failure, warning_headers
from earwise_service.routes.uploads import uploaded_file
from earwise_service.sessions.transcription import transcribing

router = APIRouter(tags=["Deepgram"])


@router.post("/v1/listen")
async def listen(request: Request, sessions: Admitted) -> JSONResponse:
    if request.headers.get("content-type", "").lower().startswith("application/json"):
        raise RequestError("url: nothing is downloaded; send the audio itself as the body")
    reader = QueryReader(query_of(request))
    lacks_rate = is_raw_without_rate(reader)
    wants_utterances, options = reader.flag("utterances"), translate(reader, is_file=True)
    with sessions.admission.slot("deepgram"):
        async with uploaded_file(request) as file:
            if lacks_rate and not header_kind(file.read(HEADER_BYTES)):
                raise OptionError(RATE_IS_NEEDED)
            file.seek(0)
            async with transcribing(sessions, file, options) as work:
                transcript = await work.complete(request.is_disconnected)

    request_id, model = str(uuid.uuid4()), sessions.pool.info
    recording, speakers = work.recording, shapes.Speakers()
    metadata = shapes.summary(
        request_id, recording.sha256, transcript.duration, recording.channels, transcript.warnings
    )
    name = shapes.model_uuid(model)
    metadata |= {"models": [name], "model_info": {name: shapes.model_info(model)}}
    utterances = [
        {"id": s.id, "start": s.start, "end": s.end, "channel": s.channel or 0}
        | speakers.fields(s)
        | shapes.alternative([s], speakers)
        for s in transcript.segments
        if wants_utterances
    ]
    channels = (
        [segment for segment in transcript.segments if (segment.channel or 0) == channel]
        for channel in range(recording.channels)
    )
    asked = options.spoken_language
    results: shapes.Json = {
        "channels": [
            {"alternatives": [shapes.alternative(some, speakers)]}
            | ({"detected_language": main_language(some, asked)} if asked == AUTO else {})
            for some in channels
        ]
    }
    if wants_utterances:
        results["utterances"] = utterances
    headers = {"dg-request-id": request_id, **warning_headers(transcript.warnings)}
    return JSONResponse({"metadata": metadata, "results": results}, headers=headers)


def error_reply(failure: Failure) -> JSONResponse:
    request_id = str(uuid.uuid4())
    body = {"err_code": failure.code, "err_msg": failure.message, "request_id": request_id}
    # Escaped, as a header takes neither line breaks nor most of Unicode.
    headers = {
        "dg-request-id": request_id,
        "dg-error": json.dumps(failure.message[:300])[1:-1].strip(),
    }
    return JSONResponse(body, failure.status, {**failure.headers, **headers})
