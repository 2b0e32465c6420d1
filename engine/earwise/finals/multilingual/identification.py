"""Which language a segment is in."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.finals.finalising import FinalHypothesis
from earwise.model.parts import Model
from earwise.proposer.beam import beam_search
from earwise.proposer.languages import language_logprobs
from earwise.proposer.network import MultilingualWhisper
from earwise.whisper.languages import ENGLISH

# All in nats.
_SAME_LANGUAGE_BONUS = 3.0
_BEAM, _MOST_CANDIDATES = 3.0, 3
_TOKEN_BONUS = 0.5  # as a language that takes more tokens would otherwise lose
_MOST_TOKENS = 200
_LEAST_FOREIGN_ODDS, _LEAST_DOUBTFUL_ODDS, _CONFIDENCE_WEIGHT = 4.0, 1.0, 4.0

_MOST_DOUBTFUL_CONFIDENCE = 0.5
_SURE_CONFIDENCE = 0.9  # above which a final is taken for English, to save a step of the decoder
_CATCH_ALLS = ("la", "nn")  # Whisper's names for English that it cannot make out


class LanguageCheck(NamedTuple):
    """Of a final that was recognised as English."""

    other: str | None = None
    """The language that it clearly is instead."""
    may_be_learnt: bool = True
    """Learning needs less doubt than a warning does."""


def identify(
    network: MultilingualWhisper, audio: Mapping[str, Floats], previous: str | None
) -> Steps[str]:
    """Where Whisper's own guess is close, the likeliest transcript in each language decides."""
    scores = language_scores(network, audio, previous)
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:_MOST_CANDIDATES]
    candidates = {code: scores[code] for code in ranked if scores[code] > scores[ranked[0]] - _BEAM}
    for code in candidates if len(candidates) > 1 else ():
        prompt = network.for_language(code).vocabulary.prompt()
        (best,) = yield from beam_search(network, audio, prompt, _MOST_TOKENS, width=1)
        candidates[code] += (
            best.score + _TOKEN_BONUS * len(best.tokens) if best.has_ended else -np.inf
        )
    return max(candidates, key=candidates.__getitem__)


def language_scores(
    network: MultilingualWhisper, audio: Mapping[str, Floats], previous: str | None
) -> dict[str, float]:
    """A word or two say little of their language, and people mostly stay with one."""
    logprobs = language_logprobs(network, audio)
    return {code: p + _SAME_LANGUAGE_BONUS * (code == previous) for code, p in logprobs.items()}


def check_language(
    model: Model, hypothesis: FinalHypothesis, is_overdue: Callable[[], bool]
) -> Steps[LanguageCheck]:
    """Whisper takes many an accent for its language, but the HMMs then still find the words."""
    has_second_pass = hypothesis.audio or hypothesis.degraded
    if not (has_second_pass and (proposer := model.proposer) and proposer.network.languages):
        return LanguageCheck()
    if (confidence := hypothesis.confidences.mean()) > _SURE_CONFIDENCE:
        return LanguageCheck()
    network, audio = proposer.network, hypothesis.audio
    if not audio and not is_overdue():  # other languages make it loop
        samples = hypothesis.first_pass.samples
        audio = yield from network.encode(samples, proposer.config.merged_shares)
    if not audio:
        return LanguageCheck()
    logprobs = language_logprobs(network, audio)
    other = max(logprobs.keys() - {ENGLISH, *_CATCH_ALLS}, key=lambda code: (logprobs[code], code))
    odds = logprobs[other] - logprobs[ENGLISH] + _CONFIDENCE_WEIGHT * (1 - confidence)
    if odds > _LEAST_FOREIGN_ODDS:
        return LanguageCheck(other, may_be_learnt=False)
    is_doubtful = odds > _LEAST_DOUBTFUL_ODDS and confidence < _MOST_DOUBTFUL_CONFIDENCE
    return LanguageCheck(may_be_learnt=not is_doubtful)
