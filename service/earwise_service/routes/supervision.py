"""The routes by which a caller supervises a profile: word lists, corrections and enrolments."""

import asyncio
import contextlib
import json
from email.message import Message
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response, UploadFile
from pydantic import ValidationError

from earwise.audio.recordings import Recording
from earwise.base.errors import DataError, UnknownSegmentError, explain
from earwise.base.textfiles import decode_text
from earwise.profile.terms import Words, as_replacements
from earwise.profile.word_lists import parse_word_list
from earwise.session import supervision
from earwise.session.jobs import Pronounce
from earwise.session.options import Track
from earwise_service.base.errors import RequestError
from earwise_service.base.messages import (
    LONGEST_REFERENCE,
    Correction,
    Enrolled,
    NewWordList,
    TakenWordList,
    Taught,
    WordList,
)
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import SPEAKERS, SpeakerInPath
from earwise_service.routes.replies import warning_headers

# A final is sent before its segment is stored, so a prompt correction can overtake that.
_RETRY_PAUSES = (0.1, 0.3, 0.6)
_LIST_EXAMPLES = {
    "application/json": {
        "example": {"words": ["Redis", {"text": "Zoë", "sounds_like": ["zo ee"]}]}
    },
    "text/plain": {"example": "Redis\nZoë\tzo ee\n"},
    "text/csv": {"example": "term,sounds like\nRedis,\nZoë,zo ee\n"},
}
# Windows gives a CSV file Excel's type.
_TABLE_TYPES = (
    "text/csv",
    "text/tab-separated-values",
    "application/csv",
    "application/vnd.ms-excel",
)

router = APIRouter(prefix=SPEAKERS)


@router.get("/{speaker:path}/words")
def show_words(speaker: SpeakerInPath, sessions: Admitted) -> WordList:
    return _word_list(sessions.profiles.words(speaker))


@router.put("/{speaker:path}/words", openapi_extra={"requestBody": {"content": _LIST_EXAMPLES}})
async def list_words(speaker: SpeakerInPath, request: Request, sessions: Admitted) -> TakenWordList:
    """Replace the speaker's word list, their replacements, or both."""
    new = await asyncio.to_thread(
        _read_list, await request.body(), request.headers.get("content-type", "")
    )
    pairs = ((entry.said, entry.written) for entry in new.replacements or ())
    replacements = None if new.replacements is None else as_replacements(pairs)
    terms, unused = await sessions.pool.run_job(Pronounce(new.words or ()))
    listed = None if new.words is None else terms
    await asyncio.to_thread(sessions.profiles.set_words, speaker, listed, new.learnt, replacements)
    words = await asyncio.to_thread(sessions.profiles.words, speaker)
    return TakenWordList(**vars(_word_list(words)), unused=list(unused))


@router.post("/{speaker:path}/corrections")
async def correct(speaker: SpeakerInPath, body: Correction, sessions: Admitted) -> Taught:
    """Say what a recent segment really said."""
    pool = sessions.pool
    stored = await asyncio.to_thread(sessions.open_speaker, speaker, create=False)
    for seconds in _RETRY_PAUSES:
        with contextlib.suppress(UnknownSegmentError):
            return Taught.of(await supervision.correct(pool, stored, body.id, body.text))
        await asyncio.sleep(seconds)
    return Taught.of(await supervision.correct(pool, stored, body.id, body.text))


@router.post("/{speaker:path}/enrolments")
async def enrol(
    speaker: SpeakerInPath,
    file: UploadFile,
    text: Annotated[str, Form(max_length=LONGEST_REFERENCE)],
    sessions: Admitted,
    response: Response,
    track: Track = None,
) -> Enrolled:
    """Learn from a reading of a known text."""
    pool = sessions.pool
    with sessions.admission.slot("native"), sessions.forks.for_upload() as decoders:
        decode = partial(decoders.file, track=track)
        recording = await asyncio.to_thread(
            Recording, file.file, decode, supervision.LONGEST_ENROLMENT
        )
        samples = await asyncio.to_thread(recording.samples)
        stored = await asyncio.to_thread(sessions.open_speaker, speaker)
        outcome = Taught.of(await supervision.enrol(pool, stored, samples, text))
    response.headers.update(warning_headers(recording.warnings))
    return Enrolled(**vars(outcome), warnings=recording.warnings)


def _read_list(body: bytes, content_type: str) -> NewWordList:
    header = Message()
    header["content-type"] = content_type or "application/json"
    try:
        text = decode_text(body, "the word list", header.get_content_charset())
        is_table = header.get_content_type() in _TABLE_TYPES
        is_text = is_table or header.get_content_maintype() == "text"
        if is_text and not text.lstrip().startswith("{"):
            return NewWordList(words=parse_word_list(text, is_table=is_table), learnt=None)
        return NewWordList.model_validate(json.loads(text))
    except DataError as error:
        raise RequestError(str(error)) from error
    except ValidationError as error:
        raise RequestError(explain(error)) from error
    except (ValueError, RecursionError) as error:
        raise RequestError(
            f"the body is not JSON ({error}); send lines of words with 'Content-Type: text/plain', "
            "or a table with 'Content-Type: text/csv'"
        ) from error


def _word_list(words: Words) -> WordList:
    listed = [term.entry for term in words.listed]
    learnt = [term.entry.text for _, term in words.learnt]
    replacements = [{"from": said, "to": written} for said, written in words.replacements]
    return WordList.model_validate(
        {"words": listed, "learnt": learnt, "replacements": replacements}
    )
