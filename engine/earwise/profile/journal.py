"""A voice as a store keeps it: a base, and a journal of entries that are appended to it.

A commit then writes only its own deltas. Each entry is itself a small voice, in a part named after
its base. A release that knows no journal takes it for another model's voice, and so resets, erases
and exports it with the rest. The base has no recent deltas, so such a release can roll back only
those that it has added there itself, which are later than the whole journal.
"""

import re
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from earwise.profile.voice import Delta, Voice


def entry_name(base: str, number: int) -> str:
    return f"{base}+{number}"


def base_name(name: str) -> str:
    return re.sub(r"\+[0-9]+\Z", "", name)


def entry_of(deltas: Sequence[Delta], recording: str | None = None) -> Voice:
    return Voice(
        recent=tuple(deltas),
        learnt_ids=tuple(delta.id for delta in deltas),
        segments=len(deltas),
        speech_seconds=sum(delta.speech_seconds for delta in deltas),
        recordings=(recording,) if recording else (),
        revision=uuid.uuid4().hex,
    )


def split(voice: Voice) -> list[Voice]:
    """The base, and then the entries."""
    base = replace(_without_recent(voice), revision=uuid.uuid4().hex)
    return [base, entry_of(voice.recent)] if voice.recent else [base]


def extended(voice: Voice, entries: Iterable[Voice]) -> Voice:
    for entry in entries:
        voice = reduce(Voice.with_delta, entry.recent, voice)
        for recording in entry.recordings:
            voice = voice.after((), recording)
    return voice


def replay(base: Voice, entries: Sequence[Voice]) -> Voice:
    if not entries:
        return replace(base, revision=None)
    # A delta that is in both was corrected in the base.
    late = {delta.id: delta for delta in base.recent}
    entries = [replace(e, recent=tuple(late.get(d.id, d) for d in e.recent)) for e in entries]
    voice = extended(_without_recent(base), [*entries, entry_of(base.recent)])
    return replace(voice, started=base.started, revision=None)


def replay_all(parts: Mapping[str, Voice]) -> dict[str, Voice]:
    """Join each base with its entries."""

    def entries(base: str) -> Iterable[Voice]:
        names = (name for name in parts if name != base == base_name(name))
        return (parts[name] for name in sorted(names, key=lambda name: (len(name), name)))

    bases = dict.fromkeys(map(base_name, parts))
    return {base: replay(parts.get(base, Voice()), [*entries(base)]) for base in bases}


def _without_recent(voice: Voice) -> Voice:
    return replace(voice.rolled_back(len(voice.recent)), recordings=voice.recordings)
