"""The second pass: Whisper proposes, the live lattice objects, and the HMM decides."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats, to_seconds
from earwise.decoding.first_pass import FirstPassResult
from earwise.decoding.fit import align
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.finals.codes import cut_to_length, find_codes, loudness, with_plain_codes
from earwise.finals.coverage import Gap, find_gaps
from earwise.finals.guided_search import decode_guided
from earwise.finals.prompt_retrieval import retrieve_prompt
from earwise.finals.proposal import Proposal
from earwise.finals.soundalikes import find_soundalikes, rate_soundalikes
from earwise.finals.suggestions import suggest
from earwise.model.final_config import ProposerConfig
from earwise.model.parts import Model, Proposer
from earwise.proposer.search import WhisperSearch
from earwise.text.formatting import ends_sentence

# The proposer's work is sized by the live pass's word count, which in noise can be far too low.
_LEAST_WORDS_PER_SECOND = 2
_SPARE_WORDS = 15
_SHORTEST_CLAUSE = 3

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class GuidedResult:
    proposed: str
    word_lattice: WordLattice

    @property
    def has_words(self) -> bool:
        return bool(self.word_lattice.best_paths(1)[0])


def second_pass(
    model: Model,
    proposer: Proposer,
    first_pass: FirstPassResult,
    scorer: Scorer,
    is_overdue: Callable[[], bool],
) -> Steps[GuidedResult | None]:
    """Return None if the proposer loops, fails or is too late."""
    steps = _cover(model, proposer, first_pass, scorer)
    try:
        while not is_overdue():
            next(steps)
            yield
    except StopIteration as end:
        guided: GuidedResult | None = end.value
        return guided
    except Exception as error:  # the live result must outlast any fault here
        logger.error("A second pass failed with %s", type(error).__name__, exc_info=error)
    return None


def _cover(
    model: Model, proposer: Proposer, first_pass: FirstPassResult, scorer: Scorer
) -> Steps[GuidedResult | None]:
    """Decode the whole segment, and then by itself each stretch of speech that is left out."""
    if not (guided := (yield from _propose_and_decode(model, proposer, first_pass, scorer))):
        return None
    (sentence,), (heard,) = guided.word_lattice.best_paths(1), first_pass.live.best_paths(1)
    if not (aligned := align(model, first_pass.frames, sentence, scorer)):
        return guided
    parts, done = [], 0
    for gap in find_gaps(
        aligned[0], heard, first_pass.evidence, proposer.config.least_skipped_evidence
    ):
        if gap.place > done:
            parts.append(guided.word_lattice.part(done, gap.place))
        skipped = first_pass.part(gap.words, gap.frames, model.front_end.frame_samples)
        again = None
        if len(skipped.heard) < len(heard) and _stands_alone(gap, sentence):
            again = yield from _cover(model, proposer, skipped, scorer)
        found = again.word_lattice if again and again.has_words else skipped.live
        parts.append(found.delayed(gap.frames.start))
        done = gap.place
    if not parts:
        return guided
    if done < len(sentence):
        parts.append(guided.word_lattice.part(done, len(sentence)))
    return replace(guided, word_lattice=WordLattice.joined(parts, proposer.config.posterior_scale))


def _stands_alone(gap: Gap, sentence: Sentence) -> bool:
    """Of a word or two from inside a sentence, the proposer would make a sentence of their own."""
    before = sentence[gap.place - 1].source if gap.place else None
    is_long = gap.words.stop - gap.words.start >= _SHORTEST_CLAUSE
    return is_long or (before is not None and ends_sentence(before.text))


def _propose_and_decode(
    model: Model, proposer: Proposer, first_pass: FirstPassResult, scorer: Scorer
) -> Steps[GuidedResult | None]:
    network, config = proposer.network, proposer.config
    heard = [said.spoken for said in first_pass.heard]
    words = max(len(heard), round(_LEAST_WORDS_PER_SECOND * to_seconds(len(first_pass.samples))))
    audio = yield from network.encode(first_pass.samples, config.merged_shares)
    retrieved = retrieve_prompt(model, first_pass.history, heard, first_pass.context)
    recalled = f"{retrieved} {first_pass.prompt}".strip()
    # A loop that the prompt set off may not come without it.
    for texts in dict.fromkeys([(recalled, first_pass.context), ("", "")]):
        whisper_search = WhisperSearch(
            network, audio, network.vocabulary.prompt(*texts, config.context_tokens)
        )
        if (
            yield from whisper_search.decode_greedily(
                first_pass.text, most_tokens=12 + 5 * words // 2
            )
        ):
            width = math.ceil(config.alternatives_per_word * (words + _SPARE_WORDS))
            proposal = yield from _with_edits(whisper_search, config, first_pass, width)
            break
    else:
        if not (
            cut := cut_to_length(Proposal.of_tokens(whisper_search.token_logprobs()), len(heard))
        ):
            return None
        proposal = cut

    proposal = with_plain_codes(proposal, heard)
    pause_costs = _pause_costs(config, first_pass, proposal, model.front_end.frame_samples)
    word_lattice = yield from decode_guided(
        model,
        config,
        first_pass.biased_graph,
        proposal,
        first_pass.frames,
        scorer,
        first_pass.cache,
        pause_costs,
    )
    return GuidedResult(whisper_search.text, word_lattice) if word_lattice else None


def _with_edits(
    whisper_search: WhisperSearch, config: ProposerConfig, first_pass: FirstPassResult, width: int
) -> Steps[Proposal]:
    proposal, heard = (
        Proposal.of_tokens(whisper_search.token_logprobs()),
        [said.spoken for said in first_pass.heard],
    )
    alternatives = yield from whisper_search.explore(width, config.branch_beam)
    alternatives += yield from whisper_search.rate(
        suggest(proposal.written, heard, first_pass.live, width)
    )
    alike = find_soundalikes(
        proposal.written, first_pass.biased_graph, first_pass.live.spellings, 2 * width
    )
    edits = yield from rate_soundalikes(whisper_search, proposal, alike)
    return replace(proposal, edits=edits).with_alternatives(alternatives)


def _pause_costs(
    config: ProposerConfig, first_pass: FirstPassResult, proposal: Proposal, frame_samples: int
) -> Floats:
    evidence, costs = first_pass.evidence.clip(min=0), config.digit_costs
    if not any(find_codes(proposal.written)):
        return np.asarray(config.pause_weight * evidence)
    loud = loudness(first_pass.samples, len(first_pass.frames), frame_samples)
    return np.asarray(costs.pause_weight * evidence + costs.loud_pause * loud)
