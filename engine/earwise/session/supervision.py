"""Supervised adaptation: corrections of recent segments, and enrolment from a known text."""

from dataclasses import replace

from earwise.base.cache import fingerprint
from earwise.base.errors import FrozenError, UnknownSegmentError
from earwise.base.units import Samples, Seconds
from earwise.profile.history import ENROLMENT_PREFIX
from earwise.profile.voice import CachedSegment, SupervisedUpdate
from earwise.session.jobs import (
    Embed,
    ExtractFeatures,
    Job,
    LearnFromText,
    LearnFromWording,
    Runner,
)
from earwise.session.speaker_state import Speaker, SpeakerState
from earwise.whisper.languages import ENGLISH

LONGEST_ENROLMENT: Seconds = 300.0


async def correct(runner: Runner, speaker: Speaker, segment_id: str, text: str) -> SupervisedUpdate:
    state = await runner.run_blocking(_load_unfrozen, speaker)
    segment = await runner.run_blocking(require_segment, speaker, segment_id)
    return await _learn(runner, speaker, state, segment, text)


async def enrol(runner: Runner, speaker: Speaker, samples: Samples, text: str) -> SupervisedUpdate:
    """The id comes from the audio, so the same recording again corrects the first enrolment."""
    state = await runner.run_blocking(_load_unfrozen, speaker)
    segment_id = ENROLMENT_PREFIX + fingerprint(samples)
    if (segment := await runner.run_blocking(speaker.find_segment, segment_id)) is None:
        segment = CachedSegment(segment_id, await runner.run_job(ExtractFeatures(samples)), None)
    voiceprint = (await runner.run_job(Embed(samples))).voiceprint()
    # The caller sent this audio, so it counts even if a reset erases the cached copy meanwhile.
    segment = replace(segment, from_store=False, voiceprint=voiceprint)
    return await _learn(runner, speaker, state, segment, text, samples)


def require_segment(speaker: Speaker, segment_id: str) -> CachedSegment:
    if (segment := speaker.find_segment(segment_id)) is None:
        raise UnknownSegmentError(
            "id: no such segment can be corrected. Only recent ones are kept, "
            "and none that was translated, or recognised with learning off "
            "or by another acoustic model"
        )
    return segment


def _load_unfrozen(speaker: Speaker) -> SpeakerState:
    if (state := speaker.load()).frozen:
        raise FrozenError
    return state


async def _learn(
    runner: Runner,
    speaker: Speaker,
    state: SpeakerState,
    segment: CachedSegment,
    text: str,
    samples: Samples | None = None,
) -> SupervisedUpdate:
    job: Job[SupervisedUpdate] = LearnFromWording(segment, text, state.words.replacements)
    if segment.language == ENGLISH:
        # What was learnt from this segment before must not bias the alignment of its text.
        stats = await runner.run_blocking(state.voice.total_without, segment.delta)
        terms = state.words.with_learnt(segment.id, ()).terms()
        job = LearnFromText(
            *(stats, terms, segment.frames, text, segment.id, segment.text),
            *(samples, state.gathers, state.words.replacements),
        )
    update = await runner.run_job(job)
    update = replace(update, delta=update.delta.with_voiceprint(segment.voiceprint))
    await runner.run_blocking(speaker.apply_update, segment, update)
    return update
