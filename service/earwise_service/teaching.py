"""Corrections and enrolments: an engine works out the lesson, and the speaker keeps it."""

import asyncio

from earwise.adaptation.voice import Lesson, Memo
from earwise.cache import fingerprint
from earwise.units import Floats, Samples
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.protocol import Extract, Teach
from earwise_service.errors import FrozenError, UnknownSegmentError
from earwise_service.speakers import Knowledge, Speaker


async def correct(pool: EnginePool, speaker: Speaker, segment_id: str, text: str) -> Lesson:
    known = await _thawed(speaker)
    if (memo := await asyncio.to_thread(speaker.recall, segment_id)) is None:
        raise UnknownSegmentError(
            "id: no such segment can be corrected. Only recent ones are kept, "
            "and none that was recognised with learning off"
        )
    lesson = await _work_out(pool, known, memo, text)
    await asyncio.to_thread(speaker.teach, memo, lesson)
    return lesson


async def enrol(pool: EnginePool, speaker: Speaker, samples: Samples, text: str) -> Lesson:
    """The same recording again is a correction of the first."""
    known, name = await _thawed(speaker), f"enrolment-{fingerprint(samples)}"
    if (memo := await asyncio.to_thread(speaker.recall, name)) is None:
        frames: Floats = await pool.call(Extract(samples))
        memo = Memo(name, frames, None)
    lesson = await _work_out(pool, known, memo, text)
    await asyncio.to_thread(speaker.teach, memo, lesson)
    return lesson


async def _thawed(speaker: Speaker) -> Knowledge:
    known = await asyncio.to_thread(speaker.load)
    if known.frozen:
        raise FrozenError
    return known


async def _work_out(pool: EnginePool, known: Knowledge, memo: Memo, text: str) -> Lesson:
    # What this segment taught before must not decide what it teaches now.
    terms = known.words.taught(memo.id, ()).terms()
    evidence = await asyncio.to_thread(known.voice.total_without, memo.delta)
    shown = " ".join(remark.text for remark in memo.delta.evidence.remarks) if memo.delta else ""
    lesson: Lesson = await pool.call(Teach(evidence, terms, memo.frames, text, memo.id, shown))
    return lesson
