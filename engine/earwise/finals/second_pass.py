"""The second pass: Whisper proposes, the live lattice objects, and the HMM decides."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from earwise.acoustics.model import Scorer
from earwise.adaptation.wording import Remark
from earwise.finals.contest import Contest, Sentence
from earwise.finals.guide import decode_guided
from earwise.finals.proposal import Proposal
from earwise.finals.reminders import reminder
from earwise.finals.soundalikes import find_soundalikes, rate_soundalikes
from earwise.finals.suggestions import suggest
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.model import Model, Proposer
from earwise.proposer.hearing import Hearing
from earwise.steps import Steps
from earwise.units import Floats, Samples, to_seconds
from earwise.words.glossary import Glossary

# The proposer's work is sized by the live pass's word count, which in noise can be far too low.
_LEAST_WORDS_PER_SECOND = 2
_SPARE_WORDS = 15

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Take:
    """A segment as the live pass leaves it."""

    samples: Samples
    frames: Floats
    best_scores: Floats
    """Of any state, in each frame."""
    heard: Sentence
    """The best path of `live`."""
    live: Contest
    context: str
    """The text before it."""
    closes_sentence: bool
    glossary: Glossary
    cache: CacheModel = NO_CACHE
    remarks: Sequence[Remark] = ()
    prompt: str = ""

    @property
    def live_text(self) -> str:
        return " ".join(said.spoken for said in self.heard)


@dataclass(frozen=True)
class Guided:
    proposed: str
    contest: Contest


def second_pass(
    model: Model, proposer: Proposer, take: Take, scorer: Scorer, too_late: Callable[[], bool]
) -> Steps[Guided | None]:
    """Return None if the proposer loops, fails or is too late."""
    steps = _propose_and_decode(model, proposer, take, scorer)
    try:
        while not too_late():
            next(steps)
            yield
    except StopIteration as end:
        guided: Guided | None = end.value
        return guided
    except Exception as error:  # the live result must outlast any fault here
        logger.error("A second pass failed with %s", type(error).__name__, exc_info=error)
    return None


def _propose_and_decode(
    model: Model, proposer: Proposer, take: Take, scorer: Scorer
) -> Steps[Guided | None]:
    network, config = proposer.network, proposer.config
    heard = [said.spoken for said in take.heard]
    words = max(len(heard), round(_LEAST_WORDS_PER_SECOND * to_seconds(len(take.samples))))
    audio = yield from network.listen(take.samples, config.merged_shares)
    recalled = f"{reminder(model, take.remarks, heard, take.context)} {take.prompt}".strip()
    # A loop that the prompt set off may not come without it.
    for texts in dict.fromkeys([(recalled, take.context), ("", "")]):
        hearing = Hearing(network, audio, network.vocabulary.prompt(*texts, config.context_tokens))
        if (yield from hearing.choose(take.live_text, most_tokens=12 + 5 * words // 2)):
            break
    else:
        return None

    proposal = Proposal.of_tokens(hearing.doubts())
    width = math.ceil(config.rivals_per_word * (words + _SPARE_WORDS))
    rivals = yield from hearing.explore(width, config.detour_beam)
    rivals += yield from hearing.rate(suggest(proposal.written, heard, take.live, width))
    alike = find_soundalikes(proposal.written, take.glossary, take.live.spellings, 2 * width)
    edits = yield from rate_soundalikes(hearing, proposal, alike)
    proposal = replace(proposal, edits=edits).with_rivals(rivals)
    contest = yield from decode_guided(
        model, config, take.glossary, proposal, take.frames, scorer, take.cache
    )
    return Guided(hearing.text, contest) if contest else None
