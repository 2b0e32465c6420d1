"""How long a pause must last to end a segment: the less complete its words seem, the longer."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from earwise.decoding.pronouncing import spoken_form
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.search.endpoints import SentenceEndConfig
from earwise.text.numbers import NUMBER_WORDS

_USUAL_DOUBT = 0.008  # in nats, which the proposer has even after a finished sentence


class Ending(NamedTuple):
    """What the first pass knows of a segment that has come to a pause."""

    words: Sequence[str]
    logprob: float
    """The trigram's, that the sentence ends here."""
    evidence: float
    """Of speech, in the pause's mean frame. A breath has some, as have words under a noise."""


def least_pause_ms(config: SentenceEndConfig, options: StreamOptions, ending: Ending) -> float:
    """The pause that is needed whatever the second pass finds, and before which none is run."""
    is_undecidable = options.passes == 1 or _is_open(ending.words[-1])
    if options.any_order or (is_undecidable and not options.phrases):
        return math.inf
    return max(config.shortest_ms, _first_pass_ms(config, ending))


def needed_pause_ms(config: SentenceEndConfig, ending: Ending, closing_logprob: float) -> float:
    """`closing_logprob` is the proposer's, of a full stop or the like after the last word."""
    doublings = math.log2(max(-closing_logprob / _USUAL_DOUBT, 1))
    return _first_pass_ms(config, ending) + config.proposer_ms * doublings


def may_go_on(hypothesis: FinalHypothesis, options: StreamOptions) -> bool:
    """Whether a final needs the long pause, however complete it seems to the proposer."""
    if not options.phrases:
        return not hypothesis.proposed or _is_open(hypothesis.sentence[-1].spoken)
    phrase = hypothesis.phrase
    return not phrase or any(_extends(other, phrase) for other in options.phrases)


def _first_pass_ms(config: SentenceEndConfig, ending: Ending) -> float:
    doubts = config.evidence_ms * ending.evidence - config.trigram_ms * ending.logprob
    return config.certain_ms + doubts


def _is_open(word: str) -> bool:
    """No model can tell whether a number, or a word that is being spelt, is complete."""
    return word in NUMBER_WORDS or len(word.removesuffix(".")) == 1


def _extends(longer: str, phrase: str) -> bool:
    theirs, own = spoken_form(longer).split(), spoken_form(phrase).split()
    return len(theirs) > len(own) and theirs[: len(own)] == own
