"""What a voice takes from the speaker's voices under other acoustic models: history and voiceprint.

It is joined on when a profile is loaded, and is never stored twice. So a first commit has nothing
to copy, and text that is corrected or removed under one model is so under all.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import reduce

from earwise.diarisation.voiceprint import Voiceprint
from earwise.profile.history import source_of
from earwise.profile.voice import NO_STATS, SpeakerStats, Voice


def inheriting(voice: Voice, others: Iterable[Voice]) -> Voice:
    """Return the voice to recognise with. The others' history and voiceprints count as older."""
    ordered = sorted(others, key=lambda other: (other.started or 0, other.speech_seconds))
    inherited = reduce(_followed_by, map(_history_and_voiceprint, ordered), NO_STATS)
    inherited = _without(inherited, _sources(_history_and_voiceprint(voice)))
    return replace(voice, settled=voice.settled.preceded_by(inherited))


def without_text(voice: Voice, sources: Collection[str]) -> Voice | None:
    """Remove the history that came from these sources, or return None if the voice has none."""
    stats = (voice.settled, *(delta.stats for delta in voice.recent))
    if all(_sources(some).isdisjoint(sources) for some in stats):
        return None
    recent = tuple(replace(delta, stats=_without(delta.stats, sources)) for delta in voice.recent)
    return replace(voice, settled=_without(voice.settled, sources), recent=recent)


def _history_and_voiceprint(voice: Voice) -> SpeakerStats:
    """As in `Voice.total`, without the cost of summing the statistics."""
    stats = (voice.settled, *(delta.stats for delta in voice.recent))
    history = tuple(entry for some in stats for entry in some.history)
    voiceprint = reduce(Voiceprint.then, (some.voiceprint for some in stats))
    return replace(NO_STATS, history=history, voiceprint=voiceprint)


def _followed_by(older: SpeakerStats, newer: SpeakerStats) -> SpeakerStats:
    """A file that was learnt under two models counts once."""
    return newer.preceded_by(_without(older, _sources(newer)))


def _sources(stats: SpeakerStats) -> set[str]:
    return {source_of(entry.id) for entry in stats.history}


def _without(stats: SpeakerStats, sources: Collection[str]) -> SpeakerStats:
    history = tuple(entry for entry in stats.history if source_of(entry.id) not in sources)
    return replace(stats, history=history)
