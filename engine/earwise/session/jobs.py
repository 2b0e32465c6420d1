"""The work for which a session needs a model, as values that can cross processes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, Self, TypeVar, TypeVarTuple

from earwise.base.units import Floats, Samples
from earwise.diarisation.clustering import Speech
from earwise.diarisation.voiceprint import Trace
from earwise.interface.options import Checkpoint, Participant, StreamOptions
from earwise.interface.results import Final
from earwise.profile.examples import Example
from earwise.profile.terms import Term, Unused
from earwise.profile.tuning import Round
from earwise.profile.voice import CachedSegment, SpeakerStats, SupervisedUpdate
from earwise.text.replacements import Replacement
from earwise.whisper.speaker_adapter import SpeakerAdapter
from earwise_common.entries import Entry
from earwise_common.results import TuningReport

Outcome = TypeVar("Outcome")
Arguments = TypeVarTuple("Arguments")


@dataclass(frozen=True)
class DecoderSetup:
    """All that an online decoder needs to start a stream, or to resume one."""

    options: StreamOptions
    checkpoint: Checkpoint
    participants: tuple[Participant, ...] = (Participant(),)
    trace: Trace | None = None
    """Of a file that was embedded beforehand. The checkpoint then has all of its voices."""

    def updated(self, participant: int, stats: SpeakerStats, terms: tuple[Term, ...]) -> Self:
        participants = list(self.participants)
        participants[participant] = replace(participants[participant], stats=stats, terms=terms)
        return replace(self, participants=tuple(participants))

    def after(self, finals: Iterable[Final]) -> Self:
        """With what these finals have taught."""
        setup = self
        for final in finals:
            who = setup.participants[final.participant]
            setup = setup.updated(final.participant, who.stats.after([final.delta]), who.terms)
        return setup


class Pronounced(NamedTuple):
    terms: Sequence[Term] = ()
    unused: Sequence[Unused] = ()


class Job(Generic[Outcome]):
    """Work that belongs to no stream, so any process that has the model can run it."""


@dataclass(frozen=True)
class Pronounce(Job[Pronounced]):
    entries: Sequence[Entry]


@dataclass(frozen=True)
class ExtractFeatures(Job[Floats]):
    samples: Samples


@dataclass(frozen=True)
class Embed(Job[Trace]):
    samples: Samples


@dataclass(frozen=True)
class FindTurns(Job[tuple[Trace, Speech]]):
    """Embeds the next part of a file, and adds its turns to those of the parts before it."""

    samples: Samples
    earlier: Speech | None


@dataclass(frozen=True)
class LearnFromText(Job[SupervisedUpdate]):
    """Aligns a segment with its reference text, to gather statistics and new terms."""

    stats: SpeakerStats
    terms: tuple[Term, ...]
    frames: Floats
    text: str
    segment_id: str
    recognised_text: str
    samples: Samples | None = None
    """The audio of an enrolment."""
    gathers: bool = False
    """Whether to make examples of that audio."""
    replacements: tuple[Replacement, ...] = ()


@dataclass(frozen=True)
class LearnFromWording(Job[SupervisedUpdate]):
    """A correction of a segment in another language."""

    segment: CachedSegment
    text: str
    replacements: tuple[Replacement, ...]


@dataclass(frozen=True)
class LoadLanguages(Job[None]):
    """Has the weights for other languages fetched and opened, unless they already are."""


class TuningJob(Job[Outcome]):
    """A part of a round of tuning, which gives way to all other work."""


@dataclass(frozen=True)
class Relabel(TuningJob[tuple[Example, float]]):
    """Has the teacher write an example's text. Also returns the CPU time that this took."""

    stats: SpeakerStats
    terms: tuple[Term, ...]
    example: Example


@dataclass(frozen=True)
class Descend(TuningJob[Round]):
    """Takes a round's next steps, one for each example. `start` is the adapter in use."""

    round: Round
    start: SpeakerAdapter | None
    examples: Sequence[Example]


@dataclass(frozen=True)
class Validate(TuningJob[tuple[TuningReport, SpeakerAdapter | None]]):
    """Tests a round's adapter on the held-back examples, and returns it if it wins."""

    round: Round
    start: SpeakerAdapter | None
    examples: Sequence[Example]


class Runner(Protocol):
    async def run_job(self, job: Job[Outcome]) -> Outcome: ...

    async def run_blocking(
        self, function: Callable[[*Arguments], Outcome], *arguments: *Arguments
    ) -> Outcome:
        """Call a function that waits for a store, or that takes too long for an event loop."""
