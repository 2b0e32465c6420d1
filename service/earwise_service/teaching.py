"""Corrections and enrolments: an engine works out the lesson, and the speaker keeps it."""

import asyncio
from dataclasses import replace

from earwise.adaptation.voice import Lesson, Memo
from earwise.request.plans import enrolment_id
from earwise.request.speakers import Knowledge, Speaker, correctable, teachable
from earwise.units import Samples
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.protocol import Extract, Teach


async def correct(pool: EnginePool, speaker: Speaker, segment_id: str, text: str) -> Lesson:
    known = await asyncio.to_thread(teachable, speaker)
    memo = await asyncio.to_thread(correctable, speaker, segment_id)
    return await _teach(pool, speaker, known, memo, text)


async def enrol(pool: EnginePool, speaker: Speaker, samples: Samples, text: str) -> Lesson:
    known, name = await asyncio.to_thread(teachable, speaker), enrolment_id(samples)
    if (memo := await asyncio.to_thread(speaker.recall, name)) is None:
        memo = Memo(name, await pool.call(Extract(samples)), None)
    # It brings its own audio, so it holds even if a reset erases the earlier reading meanwhile.
    return await _teach(pool, speaker, known, replace(memo, recalled=False), text)


async def _teach(
    pool: EnginePool, speaker: Speaker, known: Knowledge, memo: Memo, text: str
) -> Lesson:
    evidence, terms = await asyncio.to_thread(known.without, memo)
    lesson: Lesson = await pool.call(Teach(evidence, terms, memo.frames, text, memo.id, memo.shown))
    await asyncio.to_thread(speaker.teach, memo, lesson)
    return lesson
