"""What a request's stream starts from, given its options and its speaker."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from earwise.errors import OptionError
from earwise.options import StreamOptions, Style
from earwise.words.terms import Entry, Term, Unused, Words, weighted
from earwise_service.options import RequestOptions
from earwise_service.speakers import Knowledge

Pronounced = tuple[Sequence[Term], Sequence[Unused]]

_READ_BYTES = 2**20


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


def entries(texts: Sequence[str]) -> list[Entry]:
    return [Entry(text) for text in texts]


def make_plan(
    asked: RequestOptions,
    known: Knowledge,
    recording: str | None,
    boosts: Pronounced,
    phrases: Pronounced,
) -> Plan:
    warnings = asked.warnings + [
        f"{name}: {entry.text!r} is unused, as {entry.reason}"
        for name, (_, unused) in (("boost", boosts), ("phrase", phrases))
        for entry in unused
    ]
    if asked.adapt and (refusal := known.refusal(recording)):
        warnings.append(f"adapt: nothing is learnt, as {refusal}")
    options = StreamOptions(
        asked.adapt and not known.refusal(recording),
        asked.endpoint_ms,
        asked.passes,
        asked.alternatives,
        Style(asked.punctuate, asked.capitalize, asked.digits),
        tuple(term.entry.text for term in phrases[0]),
        one_voice=asked.speaker is not None,
    )
    return Plan(options, weighted(boosts[0]), warnings)


def recording_id(file: IO[bytes]) -> str:
    """The same for the same bytes, so that a file that is sent twice is learnt once."""
    digest = hashlib.sha256()
    file.seek(0)
    while piece := file.read(_READ_BYTES):
        digest.update(piece)
    return digest.hexdigest()[:32]
