"""The second pass: Whisper proposes a text and edits to it, and a guided search picks the words.

The edits come from Whisper's runners-up, the first-pass lattice and the caller's terms.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product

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
from earwise.finals.prompted_terms import decode_with_terms, score_prompted
from earwise.finals.proposal import Edit, Proposal
from earwise.finals.soundalikes import Soundalike, find_soundalikes, score_spellings
from earwise.finals.suggestions import suggest
from earwise.model.final_config import ProposerConfig
from earwise.model.parts import Model, Proposer
from earwise.proposer.search import WhisperSearch
from earwise.text.fillers import USUAL_FILLERS, is_filler
from earwise.text.formatting import ends_sentence

# The proposer's budget follows the first pass's word count, which in noise can be far too low.
_LEAST_WORDS_PER_SECOND = 2
_SPARE_WORDS = 15
_SHORTEST_CLAUSE = 3

OnClosing = Callable[[float], object]
"""Is told, as soon as it is known, the proposer's log probability that the sentence is complete."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class GuidedResult:
    proposed: str
    lattice: WordLattice
    audio: Mapping[str, Floats]
    """The segment as the proposer has encoded it."""

    @property
    def has_words(self) -> bool:
        return bool(self.lattice.best_paths(1)[0])


def second_pass(
    model: Model,
    proposer: Proposer,
    first_pass: FirstPassResult,
    scorer: Scorer,
    is_overdue: Callable[[], bool],
    on_closing: OnClosing | None = None,
) -> Steps[GuidedResult | None]:
    """Return None if the proposer loops, fails or is overdue."""
    return guarded(_decode_with_gaps(model, proposer, first_pass, scorer, on_closing), is_overdue)


def guarded(
    steps: Steps[GuidedResult | None], is_overdue: Callable[[], bool]
) -> Steps[GuidedResult | None]:
    """Take the steps. Return None if they fail or are overdue."""
    try:
        while not is_overdue():
            next(steps)
            yield
    except StopIteration as end:
        guided: GuidedResult | None = end.value
        return guided
    except Exception as error:  # the first-pass result must survive any fault here
        logger.error("A second pass failed with %s", type(error).__name__, exc_info=error)
    return None


def _decode_with_gaps(
    model: Model,
    proposer: Proposer,
    first_pass: FirstPassResult,
    scorer: Scorer,
    on_closing: OnClosing | None = None,
) -> Steps[GuidedResult | None]:
    """Decode the whole segment, and then by itself each stretch of speech that is left out."""
    guided = yield from _propose_and_decode(model, proposer, first_pass, scorer, on_closing)
    if not guided:
        return None
    (sentence,), (first_words,) = guided.lattice.best_paths(1), first_pass.lattice.best_paths(1)
    if not (aligned := align(model, first_pass.frames, sentence, scorer)):
        return guided
    parts, done = [], 0
    least_evidence = proposer.config.least_skipped_evidence
    for gap in find_gaps(aligned[0], first_words, first_pass.evidence, least_evidence):
        if gap.place > done:
            parts.append(guided.lattice.part(done, gap.place))
        skipped = first_pass.part(gap.words, gap.frames, model.front_end.frame_samples)
        redone = None
        if len(skipped.words) < len(first_words) and _stands_alone(gap, sentence):
            redone = yield from _decode_with_gaps(model, proposer, skipped, scorer)
        found = redone.lattice if redone and redone.has_words else skipped.lattice
        parts.append(found.shifted(gap.frames.start))
        done = gap.place
    if not parts:
        return guided
    if done < len(sentence):
        parts.append(guided.lattice.part(done, len(sentence)))
    return replace(guided, lattice=WordLattice.joined(parts, proposer.config.posterior_scale))


def _stands_alone(gap: Gap, sentence: Sentence) -> bool:
    """Whether to propose a gap by itself. Whisper would make a sentence of a mere fragment."""
    before = sentence[gap.place - 1].source if gap.place else None
    is_long = gap.words.stop - gap.words.start >= _SHORTEST_CLAUSE
    return is_long or (before is not None and ends_sentence(before.text))


def _propose_and_decode(
    model: Model,
    proposer: Proposer,
    first_pass: FirstPassResult,
    scorer: Scorer,
    on_closing: OnClosing | None,
) -> Steps[GuidedResult | None]:
    network, config = proposer.network, proposer.config
    first_words = [word.spoken for word in first_pass.words]
    most_tokens = 12 + 5 * _expected_words(first_pass) // 2
    audio = yield from network.encode(first_pass.samples, config.merged_shares)
    retrieved = retrieve_prompt(model, first_pass.history, first_words, first_pass.context)
    prompt = f"{retrieved} {first_pass.prompt}".strip()
    # A prompt can set off a loop, so the second attempt has none.
    for texts in dict.fromkeys([(prompt, first_pass.context), ("", "")]):
        tokens = network.vocabulary.prompt(*texts, config.context_tokens)
        search = WhisperSearch(network, audio, tokens)
        if (yield from search.decode_greedily(first_pass.text, most_tokens)):
            if on_closing:
                on_closing(search.closing_logprob)
                yield
            proposal = yield from _with_edits(search, config, first_pass)
            proposal = yield from _with_terms(model, proposer, first_pass, audio, search, proposal)
            break
    else:
        looped = Proposal.of_tokens(search.token_logprobs())
        if not (cut := cut_to_length(looped, len(first_words))):
            return None
        proposal = cut
    lattice = yield from decode_proposal(model, config, first_pass, proposal, scorer)
    return GuidedResult(search.text, lattice, audio) if lattice else None


def decode_proposal(
    model: Model,
    config: ProposerConfig,
    first_pass: FirstPassResult,
    proposal: Proposal,
    scorer: Scorer,
) -> Steps[WordLattice | None]:
    proposal = with_plain_codes(proposal, [word.spoken for word in first_pass.words])
    if first_pass.seeks_fillers:
        proposal = _with_fillers(proposal, config)
    pause_costs = _pause_costs(config, first_pass, proposal, model.front_end.frame_samples)
    graph, frames, cache = first_pass.biased_graph, first_pass.frames, first_pass.cache

    def decode(config: ProposerConfig, proposal: Proposal) -> Steps[WordLattice | None]:
        return decode_guided(model, config, graph, proposal, frames, scorer, cache, pause_costs)

    return decode_with_terms(decode, config, proposal)


def _with_fillers(proposal: Proposal, config: ProposerConfig) -> Proposal:
    """The proposer was trained to leave them out, so only the HMMs decide where there is one."""
    written, edits = proposal.written, list(proposal.fixed_edits)
    for place, filler in product(range(len(written) + 1), USUAL_FILLERS):
        if not any(map(is_filler, written[max(place - 1, 0) : place + 1])):
            is_apart = place > 0 and not ends_sentence(written[place - 1])
            text = filler if is_apart else filler.title() + ("," if place < len(written) else ".")
            edits.append((Edit(place, place, (text,), 0.0), -config.filler_cost))
    return replace(proposal, fixed_edits=edits)


def _with_edits(
    search: WhisperSearch, config: ProposerConfig, first_pass: FirstPassResult
) -> Steps[Proposal]:
    proposal, width = Proposal.of_tokens(search.token_logprobs()), _width(config, first_pass)
    first_words = [word.spoken for word in first_pass.words]
    alternatives = yield from search.follow_branches(width, config.branch_beam)
    suggested = suggest(proposal.written, first_words, first_pass.lattice, width)
    alternatives += yield from search.score_texts(suggested)
    return proposal.with_alternatives(alternatives)


def _with_terms(
    model: Model,
    proposer: Proposer,
    first_pass: FirstPassResult,
    audio: Mapping[str, Floats],
    search: WhisperSearch,
    proposal: Proposal,
) -> Steps[Proposal]:
    """Add the edits that put the speaker's terms into the search's first choice."""
    found = yield from _soundalikes(proposer.config, first_pass, proposal)
    # Prompted with a short name, the proposer would also write it for the words like it.
    unguarded = [soundalike for soundalike in found if not soundalike.term.guarded]
    scored = yield from score_prompted(model, proposer, audio, proposal, unguarded)
    rest = [s.edit for s in found if s.is_clear and (s.term.guarded or scored is None)]
    edits = yield from score_spellings(search, proposal, rest)
    return replace(proposal, edits=[*edits, *proposal.edits], fixed_edits=scored or ())


def term_edits(
    search: WhisperSearch, config: ProposerConfig, first_pass: FirstPassResult, proposal: Proposal
) -> Steps[list[Edit]]:
    """The edits for terms that clearly sound like the search's first choice, with no new prompt."""
    found = yield from _soundalikes(config, first_pass, proposal)
    return (yield from score_spellings(search, proposal, [s.edit for s in found if s.is_clear]))


def _soundalikes(
    config: ProposerConfig, first_pass: FirstPassResult, proposal: Proposal
) -> Steps[list[Soundalike]]:
    graph, lattice_words = first_pass.biased_graph, first_pass.lattice.spellings
    return find_soundalikes(proposal, graph, lattice_words, _width(config, first_pass))


def _expected_words(first_pass: FirstPassResult) -> int:
    seconds = to_seconds(len(first_pass.samples))
    return max(len(first_pass.words), round(_LEAST_WORDS_PER_SECOND * seconds))


def _width(config: ProposerConfig, first_pass: FirstPassResult) -> int:
    return math.ceil(config.alternatives_per_word * (_expected_words(first_pass) + _SPARE_WORDS))


def _pause_costs(
    config: ProposerConfig, first_pass: FirstPassResult, proposal: Proposal, frame_samples: int
) -> Floats:
    evidence, costs = first_pass.evidence.clip(min=0), config.digit_costs
    if not any(find_codes(proposal.written)):
        return np.asarray(config.pause_weight * evidence)
    loud = loudness(first_pass.samples, len(first_pass.frames), frame_samples)
    return np.asarray(costs.pause_weight * evidence + costs.loud_pause * loud)
