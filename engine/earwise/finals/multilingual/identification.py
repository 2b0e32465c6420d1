"""Which language a segment is in."""

from collections.abc import Mapping

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.finals.finalising import FinalHypothesis
from earwise.model.parts import Model
from earwise.proposer.beam import beam_search
from earwise.proposer.network import MultilingualWhisper
from earwise.proposer.openings import read_opening
from earwise.whisper.languages import ENGLISH

# All in nats.
_SAME_LANGUAGE_BONUS = 3.0
_BEAM, _MOST_CANDIDATES = 3.0, 3
_TOKEN_BONUS = 0.5  # as a language that takes more tokens would otherwise lose
_MOST_TOKENS = 200
_LEAST_FOREIGN_ODDS, _CONFIDENCE_WEIGHT = 3.0, 3.0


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
    logprobs = read_opening(network, audio).languages
    return {code: p + _SAME_LANGUAGE_BONUS * (code == previous) for code, p in logprobs.items()}


def other_language(model: Model, hypothesis: FinalHypothesis) -> str | None:
    """The language of a final that was recognised as English, if it clearly is another.

    Whisper takes many an accent for its language, but the HMMs then still find the words.
    """
    if not (hypothesis.audio and model.proposer and model.proposer.network.languages):
        return None
    logprobs = read_opening(model.proposer.network, hypothesis.audio).languages
    english, other = logprobs.pop(ENGLISH), max(logprobs, key=logprobs.__getitem__)
    odds = logprobs[other] - english - _CONFIDENCE_WEIGHT * (hypothesis.confidences.mean() - 1)
    return other if odds > _LEAST_FOREIGN_ODDS else None
