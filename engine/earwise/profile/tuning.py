"""One speaker's adapters for one proposer, and how far their tuning has come, as plain values."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

from earwise.base.cache import Arrays
from earwise.base.units import Seconds
from earwise.profile.examples import Label, Summary, segment_of
from earwise.whisper.speaker_adapter import SpeakerAdapter
from earwise_common.results import TuningReport

REMEMBERED_IDS = 512

Labels = Mapping[str, Label]


@dataclass(frozen=True, eq=False)
class Version:
    """An adapter that won on held-back speech."""

    adapter: SpeakerAdapter
    segments: tuple[str, ...]
    """The ids of the latest segments that shaped it, in this round or an earlier one."""
    seconds: Seconds
    """All the speech that it has been tuned on."""
    report: TuningReport
    """Of the round that made it."""
    seen: Labels = field(default_factory=dict)
    """`Tuning.seen` as that round left it."""

    @property
    def languages(self) -> tuple[str, ...]:
        return self.adapter.languages


@dataclass(frozen=True, eq=False)
class Round:
    """One round of tuning. It is saved as it advances, so that another process can resume it."""

    labels: Labels
    """Its examples by id, each with the label that it had at the start."""
    held_back: tuple[str, ...]
    schedule: tuple[str, ...]
    """The example of each step."""
    done: int = 0
    state: Arrays = field(default_factory=dict)
    """The weights and the optimiser's moments, in single precision. Empty before the first step."""
    cpu_seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Tuning:
    current: Version | None = None
    fallback: Version | None = None
    """An earlier version, to which a roll-back returns."""
    seen: Labels = field(default_factory=dict)
    """The latest examples that a round has used, each with the label that it had then."""
    held_back: tuple[str, ...] = ()
    """Those of them that no round may tune on."""
    rejections: int = 0
    """How many rounds in a row have gained nothing."""
    last: TuningReport | None = None

    @property
    def adapter(self) -> SpeakerAdapter | None:
        return self.current.adapter if self.current else None

    def waiting(self, summaries: Iterable[Summary]) -> list[Summary]:
        """The examples that are new, or have been corrected since they were used."""
        return [s for s in summaries if s.words and self.seen.get(s.id) != s.label]

    def refreshed(self, stored: Collection[str]) -> "Tuning":
        """Count the examples that are still stored as the latest, so that they stay in `seen`."""
        return replace(self, seen=dict(sorted(self.seen.items(), key=lambda i: i[0] in stored)))

    def after(
        self,
        finished: Round,
        report: TuningReport,
        adapter: SpeakerAdapter | None,
        undoable: Collection[str],
    ) -> "Tuning":
        """`adapter` is the round's, if it won. A roll-back can reach the `undoable` segments."""
        older = [item for item in self.seen.items() if item[0] not in finished.labels]
        seen = dict([*older, *finished.labels.items()][-REMEMBERED_IDS:])
        held_back = tuple(n for n in seen if n in self.held_back or n in finished.held_back)
        changed = replace(self, seen=seen, held_back=held_back, last=report)
        if adapter is None:
            return replace(changed, rejections=self.rejections + 1)
        old, used = self.current, dict.fromkeys(map(segment_of, finished.labels))
        segments = [*(name for name in (old.segments if old else ()) if name not in used), *used]
        segments.sort(key=lambda name: name in undoable)  # a roll-back must find these
        seconds = (old.seconds if old else 0) + report.tuned_seconds
        new = Version(adapter, tuple(segments[-REMEMBERED_IDS:]), seconds, report, seen)
        # The newest version that no roll-back can reach, or failing that the oldest at hand.
        fallback = old if _is_clear_of(old, undoable) else self.fallback or old
        return replace(changed, current=new, fallback=fallback, rejections=0)

    def corrected(self, examples: Collection[str]) -> "Tuning | None":
        """Have examples whose true text has changed wait again. None if that changes nothing.

        Their labels stay the same, so the text that was used is remembered as a mere final.
        """
        if all(self.seen.get(name) is not Label.TRUE for name in examples):
            return None
        return self._with_seen(
            lambda seen: {n: Label.FINAL if n in examples else label for n, label in seen.items()}
        )

    def rolled_back(self, segments: Collection[str]) -> "Tuning":
        """Drop every adapter that these segments shaped. Its other examples then wait again."""
        fallback = self.fallback if _is_clear_of(self.fallback, segments) else None
        if _is_clear_of(self.current, segments):
            kept = replace(self, fallback=fallback)
        elif fallback:
            kept = Tuning(fallback, None, fallback.seen, self.held_back, 0, fallback.report)
        else:
            return Tuning()

        # A file or an enrolment that is sent again has the same ids, and must then count as new.
        def rest(seen: Labels) -> Labels:
            return {name: label for name, label in seen.items() if segment_of(name) not in segments}

        held_back = tuple(name for name in kept.held_back if segment_of(name) not in segments)
        return replace(kept._with_seen(rest), held_back=held_back)

    def _with_seen(self, change: Callable[[Labels], Labels]) -> "Tuning":
        current, fallback = (
            version and replace(version, seen=change(version.seen))
            for version in (self.current, self.fallback)
        )
        return replace(self, current=current, fallback=fallback, seen=change(self.seen))


def _is_clear_of(version: Version | None, segments: Collection[str]) -> bool:
    return version is None or set(version.segments).isdisjoint(segments)
