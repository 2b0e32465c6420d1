"""OpenAI's `/v1/audio/transcriptions`, `/v1/audio/translations` and `/v1/models`."""

import json
import math
import zlib
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse

from earwise.base.errors import EarwiseError, LanguageError, OptionError
from earwise.session.options import RequestOptions
from earwise.whisper.languages import ENGLISH
from earwise.whisper.languages import NAMES as NAMES_OF_LANGUAGES
from earwise_common.results import Segment
from earwise_common.spacing import separator
from earwise_common.transcripts import Format, Transcript
from earwise_service.protocols.known_speakers import (
    LONGEST_FIELD,
    NAMES,
    REFERENCES,
    read_known_speakers,
)
from earwise_service.protocols.query_reader import QueryReader, TranslatedOptions, read_language
from earwise_service.protocols.segments import bare_word, main_language
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import query_of
from earwise_service.routes.replies import Failure, warning_headers
from earwise_service.routes.transcribe import rendered
from earwise_service.routes.uploads import UNBUFFERED, Lifetime, file_of
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.transcription import Transcription, transcribing

Json = dict[str, Any]

_FORMATS = ("json", "text", "srt", "vtt", "verbose_json", "diarized_json")
_STREAMABLE = ("json", "text", "diarized_json")
_FIELDS = ("language", "response_format", "timestamp_granularities", "stream", "prompt", "speaker")
_HARMLESS = ("model", "chunking_strategy")  # diarized_json needs the latter with OpenAI
_LEAST_CONFIDENCE = 1e-3

router = APIRouter(tags=["OpenAI"])


@router.get("/v1/models")
async def list_models(sessions: Admitted) -> Json:
    return {"object": "list", "data": [await show_model(sessions.pool.info.name, sessions)]}


@router.get("/v1/models/{name:path}")
async def show_model(name: str, _: Admitted) -> Json:
    """Any name stands for the model that is served."""
    return {"id": name, "object": "model", "created": 0, "owned_by": "earwise"}


@router.post("/v1/audio/transcriptions")
async def transcribe(request: Request, sessions: Admitted, lifetime: Lifetime) -> Response:
    return await _serve(request, sessions, lifetime, translates=False)


@router.post("/v1/audio/translations")
async def translate(request: Request, sessions: Admitted, lifetime: Lifetime) -> Response:
    if len(sessions.pool.info.languages) == 1:
        raise LanguageError("language: this model knows only English, and cannot translate")
    return await _serve(request, sessions, lifetime, translates=True)


async def _serve(
    request: Request, sessions: SessionFactory, lifetime: Lifetime, *, translates: bool
) -> Response:
    lifetime.enter_context(sessions.admission.slot("openai"))
    form = await lifetime.enter_async_context(
        request.form(max_files=1, max_part_size=LONGEST_FIELD)
    )
    texts = [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
    reader = QueryReader([*query_of(request), *texts])
    language = read_language(reader.all("language") + reader.all("languages"))
    format_, streamed = reader.one("response_format", "json"), reader.flag("stream")
    if format_ not in (allowed := _STREAMABLE if streamed else _FORMATS):
        raise OptionError(f"response_format: expected one of {', '.join(allowed)}")
    times = _granularities(reader, format_)
    if reader.one("temperature").strip("0."):
        reader.warnings.append("temperature: ignored, as the same audio always gives the same text")
    boost, prompt = reader.boosts(reader.all("keywords")), reader.one("prompt")
    known, is_diarized = await read_known_speakers(reader, sessions), format_ == "diarized_json"
    options = TranslatedOptions.read(
        reader,
        _HARMLESS,
        language=language,
        translate=translates or None,
        boost=boost,
        prompt=prompt,
        identify=known.profiles,
        diarize=is_diarized or bool(known.references),
    )

    opening = transcribing(sessions, file_of(form), options, known.references)
    transcription = await lifetime.enter_async_context(opening)
    if streamed:
        lines = (
            f"data: {json.dumps(event)}\n\n" async for event in _events(transcription, is_diarized)
        )
        headers = UNBUFFERED | warning_headers(transcription.transcript.warnings)
        return StreamingResponse(lines, headers=headers, media_type="text/event-stream")
    transcript = await transcription.complete(request.is_disconnected)
    if not format_.endswith("json"):
        return await rendered(transcript, Format(format_))
    body = _body(transcript, options, times, is_diarized)
    return JSONResponse(body, headers=warning_headers(transcript.warnings))


def error_reply(failure: Failure) -> JSONResponse:
    headers = dict(failure.headers)
    if failure.status == HTTPStatus.CONFLICT:  # which the SDK would otherwise send again
        headers["x-should-retry"] = "false"
    return JSONResponse(_error(failure), failure.status, headers)


def _error(failure: Failure) -> Json:
    field = "file" if failure.code == "bad_audio" else failure.message.partition(":")[0]
    is_ours = failure.status >= HTTPStatus.INTERNAL_SERVER_ERROR
    return {
        "error": {
            "message": failure.message,
            "type": "server_error" if is_ours else "invalid_request_error",
            "param": field if field in (*_FIELDS, NAMES, REFERENCES, "file") else None,
            "code": failure.code,
        }
    }


def _granularities(reader: QueryReader, format_: str) -> set[str]:
    """The set is empty unless the reply is verbose."""
    times = set(reader.all("timestamp_granularities"))
    if not times <= {"word", "segment"}:
        raise OptionError("timestamp_granularities: expected word or segment")
    if format_ == "verbose_json":
        return times | {"segment"}
    if times:
        reader.warnings.append("timestamp_granularities: only verbose_json has a place for them")
    return set()


def _body(
    transcript: Transcript, options: RequestOptions, times: set[str], is_diarized: bool
) -> Json:
    usage = {"type": "duration", "seconds": transcript.duration}
    body: Json = {"text": transcript.text, "usage": usage}
    if times or is_diarized:
        body |= {
            "task": "translate" if options.translate else "transcribe",
            "duration": transcript.duration,
        }
    if is_diarized:
        body["segments"] = [_diarized(segment) for segment in transcript.segments]
    if times:
        spoken = main_language(transcript.segments, options.spoken_language)
        body["language"] = NAMES_OF_LANGUAGES[ENGLISH if options.translate else spoken].lower()
        body["segments"] = [_verbose(*numbered) for numbered in enumerate(transcript.segments)]
    if "word" in times:
        body["words"] = [
            {"word": bare_word(word, segment), "start": word.start, "end": word.end}
            for segment in transcript.segments
            for word in segment.words
        ]
    return body


def _verbose(number: int, segment: Segment) -> Json:
    text = segment.text.encode()
    return {
        "id": number,
        "seek": 0,
        "start": segment.start,
        "end": segment.end,
        "text": separator("a", segment.text) + segment.text,  # clients join these as they are
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(math.log(max(segment.confidence, _LEAST_CONFIDENCE)), 3),
        "compression_ratio": round(len(text) / len(zlib.compress(text)), 3),
        "no_speech_prob": 0.0,  # what is not speech gives no segment
        **_origin(segment),
    }


def _diarized(segment: Segment) -> Json:
    fields = {"start": segment.start, "end": segment.end, "text": segment.text}
    return {"type": "transcript.text.segment", "id": segment.id, **fields, **_origin(segment)}


def _origin(segment: Segment) -> Json:
    fields = {"speaker": segment.speaker, "channel": segment.channel}
    return {name: value for name, value in fields.items() if value is not None}


async def _events(transcription: Transcription, is_diarized: bool) -> AsyncIterator[Json]:
    before = ""
    try:
        async for segments in transcription.steps():
            for segment in segments:
                owner = {"segment_id": segment.id} if is_diarized else {}
                delta = separator(before, segment.text) + segment.text
                yield {"type": "transcript.text.delta", "delta": delta, **owner}
                if is_diarized:
                    yield _diarized(segment)
                before = before[-1:] + delta
    except EarwiseError as error:
        yield _error(Failure.of(error))
    else:
        transcript = transcription.transcript
        reported = {"warnings": transcript.warnings} if transcript.warnings else {}
        yield {"type": "transcript.text.done", "text": transcript.text, **reported}
