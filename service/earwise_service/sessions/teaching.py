"""Corrections and enrolments: an engine works out the lesson, and the speaker keeps it."""

import asyncio
from dataclasses import replace

from earwise.base.units import Samples
from earwise.profile.voice import CachedSegment, SupervisedUpdate
from earwise.session.plans import enrolment_id
from earwise.session.speaker_state import Speaker, SpeakerState, correctable, teachable
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.protocol import Extract, Teach


async def correct(
    pool: EnginePool, speaker: Speaker, segment_id: str, text: str
) -> SupervisedUpdate:
    known = await asyncio.to_thread(teachable, speaker)
    cached_segment = await asyncio.to_thread(correctable, speaker, segment_id)
    return await _teach(pool, speaker, known, cached_segment, text)


async def enrol(
    pool: EnginePool, speaker: Speaker, samples: Samples, text: str
) -> SupervisedUpdate:
    known, name = await asyncio.to_thread(teachable, speaker), enrolment_id(samples)
    if (cached_segment := await asyncio.to_thread(speaker.recall, name)) is None:
        cached_segment = CachedSegment(name, await pool.call(Extract(samples)), None)
    # It brings its own audio, so it holds even if a reset erases the earlier reading meanwhile.
    return await _teach(pool, speaker, known, replace(cached_segment, from_store=False), text)


async def _teach(
    pool: EnginePool,
    speaker: Speaker,
    known: SpeakerState,
    cached_segment: CachedSegment,
    text: str,
) -> SupervisedUpdate:
    stats, terms = await asyncio.to_thread(known.without, cached_segment)
    update: SupervisedUpdate = await pool.call(
        Teach(stats, terms, cached_segment.frames, text, cached_segment.id, cached_segment.text)
    )
    await asyncio.to_thread(speaker.teach, cached_segment, update)
    return update
