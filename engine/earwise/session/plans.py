"""How a session's decoder is set up from the request's options and the speaker's profile."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from earwise.base.errors import OptionError
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.profile.terms import Term, Words, weighted
from earwise.profile.voice import SpeakerStats
from earwise.session.jobs import DecoderSetup, Pronounce, Pronounced, Runner
from earwise.session.options import RequestOptions
from earwise.session.speaker_state import Speaker, SpeakerState
from earwise.text.style import Style
from earwise.text.tidying import tidy
from earwise_common.entries import Entry


@dataclass(frozen=True)
class Plan:
    setup: DecoderSetup
    boosted: tuple[Term, ...]
    warnings: list[str]

    def terms(self, words: Words) -> tuple[Term, ...]:
        return words.terms() + self.boosted

    async def reload(
        self, runner: Runner, speaker: Speaker
    ) -> tuple[SpeakerStats, tuple[Term, ...]]:
        """Return the statistics and terms with which the decoder continues after a correction."""
        state = await runner.run_blocking(speaker.load)
        return await runner.run_blocking(state.voice.total), self.terms(state.words)

    async def with_boosts(self, runner: Runner, texts: Sequence[str]) -> tuple[Self, list[str]]:
        """Replace the boosted words. Also return a warning for each that cannot be used."""
        boosts = await _pronounce(runner, texts)
        return replace(self, boosted=weighted(boosts.terms)), _unused("boost", boosts)


async def make_plan(
    runner: Runner,
    request: RequestOptions,
    load_speaker: Callable[[], Awaitable[SpeakerState]],
    recording_id: str | None,
    *,
    has_proposer: bool,
) -> Plan:
    """Loading a speaker may create their profile, so it waits until the request is found valid.

    `recording_id` identifies a whole file, and is then the prefix of its segments' ids.
    """
    boosts = await _pronounce(runner, request.boost)
    phrases = await _pronounce(runner, request.phrase)
    if phrases.unused and not phrases.terms:  # an empty list would allow any words at all
        first = phrases.unused[0]
        raise OptionError(f"no phrase can be used: not {first.text!r}, as {first.reason}")
    state = await load_speaker()

    warnings = [*request.warnings, *state.warnings]
    warnings += _unused("boost", boosts) + _unused("phrase", phrases)
    if request.prompt.strip() and (request.passes == 1 or request.phrase or not has_proposer):
        warnings.append("prompt: unused, as only the proposer of a second pass reads it")
    reason = state.reason_not_to_adapt(recording_id)
    if request.adapt and reason:
        warnings.append(f"adapt: nothing is learnt, as {reason}")

    options = StreamOptions(
        request.adapt and not reason,
        request.endpoint_ms,
        request.passes,
        request.alternatives,
        Style(request.punctuate, request.capitalize, request.digits),
        tuple(term.entry.text for term in phrases.terms),
        request.phrases_in_any_order,
        tidy(request.prompt),
        one_voice=request.speaker is not None,
        gathers=state.gathers,
    )
    stats, boosted = await runner.run_blocking(state.voice.total), weighted(boosts.terms)
    checkpoint = Checkpoint(recording_id) if recording_id else Checkpoint()
    terms = state.words.terms() + boosted
    setup = DecoderSetup(options, stats, checkpoint, terms, state.tuning.adapter)
    return Plan(setup, boosted, warnings)


async def _pronounce(runner: Runner, texts: Sequence[str]) -> Pronounced:
    entries = [Entry(text) for text in texts]
    return await runner.run_job(Pronounce(entries)) if entries else Pronounced()


def _unused(option: str, pronounced: Pronounced) -> list[str]:
    return [f"{option}: {entry.text!r} is unused, as {entry.reason}" for entry in pronounced.unused]
