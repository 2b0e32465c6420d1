"""The second pass: Whisper proposes, the live lattice objects, and the HMM decides."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.finals.codes import cut_to_length, find_codes, loudness, with_plain_codes
from earwise.finals.config import ProposerConfig
from earwise.finals.contest import Contest, Sentence
from earwise.finals.coverage import Gap, find_gaps
from earwise.finals.fit import align
from earwise.finals.guide import decode_guided
from earwise.finals.proposal import Proposal
from earwise.finals.reminders import reminder
from earwise.finals.soundalikes import find_soundalikes, rate_soundalikes
from earwise.finals.suggestions import suggest
from earwise.finals.take import Take
from earwise.model import Model, Proposer
from earwise.proposer.hearing import Hearing
from earwise.steps import Steps
from earwise.text.formatting import ends_sentence
from earwise.units import Floats, to_seconds

# The proposer's work is sized by the live pass's word count, which in noise can be far too low.
_LEAST_WORDS_PER_SECOND = 2
_SPARE_WORDS = 15
_SHORTEST_CLAUSE = 3

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Guided:
    proposed: str
    contest: Contest

    @property
    def has_words(self) -> bool:
        return bool(self.contest.best_paths(1)[0])


def second_pass(
    model: Model, proposer: Proposer, take: Take, scorer: Scorer, too_late: Callable[[], bool]
) -> Steps[Guided | None]:
    """Return None if the proposer loops, fails or is too late."""
    steps = _cover(model, proposer, take, scorer)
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


def _cover(model: Model, proposer: Proposer, take: Take, scorer: Scorer) -> Steps[Guided | None]:
    """Decode the whole segment, and then by itself each stretch of speech that is left out."""
    if not (guided := (yield from _propose_and_decode(model, proposer, take, scorer))):
        return None
    (sentence,), (heard,) = guided.contest.best_paths(1), take.live.best_paths(1)
    if not (aligned := align(model, take.frames, sentence, scorer)):
        return guided
    parts, done = [], 0
    for gap in find_gaps(aligned[0], heard, take.evidence, proposer.config.least_skipped_evidence):
        if gap.place > done:
            parts.append(guided.contest.part(done, gap.place))
        skipped = take.part(gap.words, gap.frames, model.front_end.frame_samples)
        again = None
        if len(skipped.heard) < len(heard) and _stands_alone(gap, sentence):
            again = yield from _cover(model, proposer, skipped, scorer)
        found = again.contest if again and again.has_words else skipped.live
        parts.append(found.delayed(gap.frames.start))
        done = gap.place
    if not parts:
        return guided
    if done < len(sentence):
        parts.append(guided.contest.part(done, len(sentence)))
    return replace(guided, contest=Contest.joined(parts, proposer.config.posterior_scale))


def _stands_alone(gap: Gap, sentence: Sentence) -> bool:
    """Of a word or two from inside a sentence, the proposer would make a sentence of their own."""
    before = sentence[gap.place - 1].source if gap.place else None
    is_long = gap.words.stop - gap.words.start >= _SHORTEST_CLAUSE
    return is_long or (before is not None and ends_sentence(before.text))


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
            width = math.ceil(config.rivals_per_word * (words + _SPARE_WORDS))
            proposal = yield from _with_edits(hearing, config, take, width)
            break
    else:
        if not (cut := cut_to_length(Proposal.of_tokens(hearing.doubts()), len(heard))):
            return None
        proposal = cut

    proposal = with_plain_codes(proposal, heard)
    pause_costs = _pause_costs(config, take, proposal, model.front_end.frame_samples)
    contest = yield from decode_guided(
        model, config, take.glossary, proposal, take.frames, scorer, take.cache, pause_costs
    )
    return Guided(hearing.text, contest) if contest else None


def _with_edits(
    hearing: Hearing, config: ProposerConfig, take: Take, width: int
) -> Steps[Proposal]:
    proposal, heard = Proposal.of_tokens(hearing.doubts()), [said.spoken for said in take.heard]
    rivals = yield from hearing.explore(width, config.detour_beam)
    rivals += yield from hearing.rate(suggest(proposal.written, heard, take.live, width))
    alike = find_soundalikes(proposal.written, take.glossary, take.live.spellings, 2 * width)
    edits = yield from rate_soundalikes(hearing, proposal, alike)
    return replace(proposal, edits=edits).with_rivals(rivals)


def _pause_costs(
    config: ProposerConfig, take: Take, proposal: Proposal, frame_samples: int
) -> Floats:
    evidence, costs = take.evidence.clip(min=0), config.digit_costs
    if not any(find_codes(proposal.written)):
        return np.asarray(config.pause_weight * evidence)
    loud = loudness(take.samples, len(take.frames), frame_samples)
    return np.asarray(costs.pause_weight * evidence + costs.loud_pause * loud)
