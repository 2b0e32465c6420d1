"""Teaching a profile: word lists, corrections and enrolments."""

import asyncio
import contextlib
from typing import IO, Annotated

import numpy as np
from fastapi import APIRouter, Form, UploadFile

from earwise.audio.containers import decode_container
from earwise.errors import AudioError
from earwise.units import Samples, to_samples
from earwise.words.terms import Words
from earwise_service import teaching
from earwise_service.engines.protocol import Pronounce
from earwise_service.errors import UnknownSegmentError
from earwise_service.messages import (
    LONGEST_TRUE_TEXT,
    Correction,
    NewWordList,
    TakenWordList,
    Taught,
    WordList,
)
from earwise_service.routes.access import Admitted
from earwise_service.routes.paths import SPEAKERS, SpeakerInPath

_LONGEST_ENROLMENT_MINUTES = 5
# A final is sent before its segment is stored, so a prompt correction can overtake that.
_PATIENCE_SECONDS = (0.1, 0.3, 0.6)

router = APIRouter(prefix=SPEAKERS)


@router.get("/{speaker:path}/words")
def show_words(speaker: SpeakerInPath, recogniser: Admitted) -> WordList:
    return _word_list(recogniser.profiles.words(speaker))


@router.put("/{speaker:path}/words")
async def list_words(
    speaker: SpeakerInPath, new: NewWordList, recogniser: Admitted
) -> TakenWordList:
    """Replace the speaker's word list."""
    terms, unused = await recogniser.pool.call(Pronounce(new.words))
    await asyncio.to_thread(recogniser.profiles.list_words, speaker, terms, new.learnt)
    words = await asyncio.to_thread(recogniser.profiles.words, speaker)
    return TakenWordList(**vars(_word_list(words)), unused=unused)


@router.post("/{speaker:path}/corrections")
async def correct(speaker: SpeakerInPath, truth: Correction, recogniser: Admitted) -> Taught:
    """Say what a recent segment really said."""
    pool = recogniser.pool
    stored = await asyncio.to_thread(recogniser.profiles.open, speaker, pool.info.id, create=False)
    for seconds in _PATIENCE_SECONDS:
        with contextlib.suppress(UnknownSegmentError):
            return Taught.of(await teaching.correct(pool, stored, truth.id, truth.text))
        await asyncio.sleep(seconds)
    return Taught.of(await teaching.correct(pool, stored, truth.id, truth.text))


@router.post("/{speaker:path}/enrolments")
async def enrol(
    speaker: SpeakerInPath,
    file: UploadFile,
    text: Annotated[str, Form(max_length=LONGEST_TRUE_TEXT)],
    recogniser: Admitted,
) -> Taught:
    """Learn from a reading of a known text."""
    samples = await asyncio.to_thread(_read, file.file)
    stored = await asyncio.to_thread(recogniser.profiles.open, speaker, recogniser.pool.info.id)
    return Taught.of(await teaching.enrol(recogniser.pool, stored, samples, text))


def _read(file: IO[bytes]) -> Samples:
    blocks, length = [np.zeros(0, np.float32)], 0
    for block in decode_container(file):
        blocks.append(block)
        if (length := length + len(block)) > to_samples(60 * _LONGEST_ENROLMENT_MINUTES):
            raise AudioError(
                f"an enrolment lasts at most {_LONGEST_ENROLMENT_MINUTES} minutes; send it in parts"
            )
    return np.concatenate(blocks)


def _word_list(words: Words) -> WordList:
    listed = [term.entry for term in words.listed]
    return WordList(words=listed, learnt=[term.entry.text for _, term in words.learnt])
