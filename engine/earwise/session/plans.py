"""How a session's decoders are set up from the request's options and the speakers' profiles."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from earwise.base.errors import LanguageError, OptionError
from earwise.diarisation.verification import can_be_matched
from earwise.diarisation.voiceprint import Voiceprint
from earwise.interface.options import Checkpoint, Participant, StreamOptions
from earwise.profile.terms import Term, Words, pronounced, weighted
from earwise.profile.voice import SpeakerStats
from earwise.session.jobs import DecoderSetup, LoadLanguages, Pronounce, Pronounced, Runner
from earwise.session.options import MOST_SPEAKERS, RequestOptions
from earwise.session.speaker_state import Speaker, SpeakerState
from earwise.text.style import Style
from earwise.text.tidying import tidy
from earwise.whisper.languages import AUTO, ENGLISH, NAMES
from earwise_common.entries import Entry

_STRANGER = Participant(is_profile=False)
_HOW_TO_ENROL = ". It gains one when it is enrolled, or speaks as the speaker of a request"


@dataclass(frozen=True)
class ModelTraits:
    """What a plan needs to know of the model."""

    has_proposer: bool
    embedder: str
    languages: Sequence[str] = (ENGLISH,)


@dataclass(frozen=True)
class Plan:
    request: RequestOptions
    options: StreamOptions
    stream_id: str
    participants: tuple[Participant, ...]
    boosted: tuple[Term, ...]
    warnings: list[str]

    def participants_of(self, channel: int) -> list[Participant]:
        """With no voiceprint to tell which side of a call it is, a profile is the first."""

        def elsewhere(who: Participant) -> Participant:
            if not channel or not who.is_profile or who.enrolled.seconds:
                return who
            return _STRANGER if self.request.diarizes else replace(who, learns=False)

        return list(map(elsewhere, self.participants))

    def setup(self, channel: int = 0, sample: int = 0) -> DecoderSetup:
        """For a decoder whose audio begins at `sample`."""
        boosted = (replace(p, terms=p.terms + self.boosted) for p in self.participants_of(channel))
        stream_id = f"{self.stream_id}-c{channel}" if channel else self.stream_id
        return DecoderSetup(self.options, Checkpoint(stream_id, sample=sample), tuple(boosted))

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
        boosts = await _pronounce(runner, texts, self.options.language)
        return replace(self, boosted=weighted(boosts.terms)), _unused("boost", boosts)


async def make_plan(
    runner: Runner,
    request: RequestOptions,
    load_speaker: Callable[[str], Awaitable[SpeakerState]],
    model: ModelTraits,
    recording_id: str | None = None,
    references: Mapping[str, Voiceprint] | None = None,
) -> Plan:
    """Loading `request.speaker` may create the profile, so it waits until all else is found valid.

    Args:
        recording_id: It identifies a whole file, and is then the prefix of its segments' ids.
        references: Voices to know by name, which have no profile.
    """
    language, warnings = _language(request, model)
    if language != ENGLISH:
        await runner.run_job(LoadLanguages())
    boosts = await _pronounce(runner, request.boost, language)
    phrases = await _pronounce(runner, request.phrase, language)
    if phrases.unused and not phrases.terms:  # an empty list would allow any words at all
        first = phrases.unused[0]
        raise OptionError(f"no phrase can be used: not {first.text!r}, as {first.reason}")
    states = {name: await load_speaker(name) for name in reversed(request.profiles)}

    warnings += [*request.warnings, *(text for state in states.values() for text in state.warnings)]
    warnings += _unused("boost", boosts) + _unused("phrase", phrases)
    has_use = (
        request.passes > 1 and not request.phrase and model.has_proposer
    ) or language != ENGLISH
    if request.prompt.strip() and not has_use:
        warnings.append("prompt: unused, as only the proposer of a second pass reads it")

    participants = []
    for name in request.profiles:
        who, reason = await _as_participant(runner, name, states[name], model, recording_id)
        if not who.enrolled.seconds and name != request.speaker:
            advice = "" if states[name].warnings else _HOW_TO_ENROL
            warnings.append(f"identify: {name!r} has no voiceprint, and so is not found{advice}")
            continue
        if request.adapt and reason:
            whose = f" for {name!r}" if request.diarizes else ""
            warnings.append(f"adapt: nothing is learnt{whose}, as {reason}")
        participants.append(who)
    for name, voiceprint in (references or {}).items():
        if name in states:
            raise OptionError(f"{name!r} is given both as a profile and with a reference")
        participants.append(replace(_STRANGER, name=name, enrolled=voiceprint))
    most = (request.max_speakers or MOST_SPEAKERS) if request.diarizes else None
    participants += [_STRANGER] * (most or int(not participants))

    options = StreamOptions(
        request.adapt,
        request.endpoint_ms,
        request.passes,
        request.alternatives,
        Style(request.punctuate, request.capitalize, request.digits),
        tuple(term.entry.text for term in phrases.terms),
        request.phrases_in_any_order,
        tidy(request.prompt),
        gathers=any(state.gathers for state in states.values()),
        most_speakers=most,
        embeds=request.reports_voiceprints,
        language=language,
        translate=request.translate,
        has_partials=request.shows_partials,
        dictation=request.dictation_mode,
        fillers=request.fillers,
    )
    stream_id = recording_id or Checkpoint().stream_id
    return Plan(request, options, stream_id, tuple(participants), weighted(boosts.terms), warnings)


def _language(request: RequestOptions, model: ModelTraits) -> tuple[str, list[str]]:
    """The one to recognise, and warnings of what it leaves without effect."""
    language = request.spoken_language
    if language == AUTO and len(model.languages) == 1:
        name = "language" if request.language == AUTO else "translate"
        return ENGLISH, [f"{name}: unused, as this model knows only English"]
    if language not in (AUTO, *model.languages):
        known = "only English" if len(model.languages) == 1 else f"no {NAMES[language]}"
        raise LanguageError(f"language: {language!r} is not supported, as this model knows {known}")
    unused = () if language == ENGLISH else request.english_only
    return language, [f"{name}: it acts only on English speech" for name in unused]


async def _as_participant(
    runner: Runner, name: str, state: SpeakerState, model: ModelTraits, recording_id: str | None
) -> tuple[Participant, str | None]:
    """Also return the reason why it does not learn, if it does not."""
    stats = await runner.run_blocking(state.voice.total)
    reason = state.reason_not_to_adapt(recording_id)
    who = Participant(stats, state.words.terms(), state.tuning.adapter, not reason, name=name)
    who = replace(who, replacements=state.words.replacements)
    if can_be_matched(stats.voiceprint, model.embedder):
        who = replace(who, enrolled=stats.voiceprint)
    return who, reason


async def _pronounce(runner: Runner, texts: Sequence[str], language: str) -> Pronounced:
    """Only English needs to know how a term sounds."""
    entries = [Entry(text) for text in texts]
    terms, unused = await runner.run_job(Pronounce(entries)) if entries else Pronounced()
    if language == ENGLISH:
        return Pronounced(pronounced(terms), unused)
    kept = {term.entry.text for term in terms}
    return Pronounced(terms, [entry for entry in unused if tidy(entry.text) not in kept])


def _unused(option: str, made: Pronounced) -> list[str]:
    return [f"{option}: {entry.text!r} is unused, as {entry.reason}" for entry in made.unused]
