"""What a request's stream starts from, given its options and its speaker."""

from collections.abc import Sequence
from dataclasses import dataclass

from earwise.base.cache import fingerprint
from earwise.base.errors import OptionError
from earwise.base.units import Samples
from earwise.interface.options import StreamOptions
from earwise.profile.terms import Term, Unused, Words, weighted
from earwise.session.options import RequestOptions
from earwise.session.speaker_state import SpeakerState
from earwise.text.style import Style
from earwise.text.tidying import tidy
from earwise_common.entries import Entry

Pronounced = tuple[Sequence[Term], Sequence[Unused]]

LONGEST_ENROLMENT = 300.0


@dataclass(frozen=True)
class Plan:
    options: StreamOptions
    boosted: tuple[Term, ...]
    warnings: list[str]

    def terms(self, words: Words) -> tuple[Term, ...]:
        return words.terms() + self.boosted


def check_phrases(phrases: Pronounced) -> None:
    """With none left, anything would be recognised, which is not what the caller asked for."""
    if not phrases[0] and phrases[1]:
        first = phrases[1][0]
        raise OptionError(f"no phrase can be used: not {first.text!r}, as {first.reason}")


def left_out(option: str, pronounced: Pronounced) -> list[str]:
    return [f"{option}: {entry.text!r} is unused, as {entry.reason}" for entry in pronounced[1]]


def entries(texts: Sequence[str]) -> list[Entry]:
    return [Entry(text) for text in texts]


def make_plan(
    asked: RequestOptions,
    known: SpeakerState,
    recording: str | None,
    boosts: Pronounced,
    phrases: Pronounced,
    *,
    proposes: bool,
) -> Plan:
    """`proposes` is whether the model has a proposer."""
    warnings = [*asked.warnings, *known.warnings]
    warnings += left_out("boost", boosts) + left_out("phrase", phrases)
    if asked.prompt.strip() and (asked.passes == 1 or asked.phrase or not proposes):
        warnings.append("prompt: unused, as only the proposer of a second pass reads it")
    if asked.adapt and (refusal := known.refusal(recording)):
        warnings.append(f"adapt: nothing is learnt, as {refusal}")
    options = StreamOptions(
        asked.adapt and not known.refusal(recording),
        asked.endpoint_ms,
        asked.passes,
        asked.alternatives,
        Style(asked.punctuate, asked.capitalize, asked.digits),
        tuple(term.entry.text for term in phrases[0]),
        asked.phrases_in_any_order,
        tidy(asked.prompt),
        one_voice=asked.speaker is not None,
    )
    return Plan(options, weighted(boosts[0]), warnings)


def enrolment_id(samples: Samples) -> str:
    """The same recording again is a correction of the first."""
    return f"enrolment-{fingerprint(samples)}"
