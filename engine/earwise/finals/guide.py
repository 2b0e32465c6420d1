"""Guided decoding: the HMM searches a segment again, among the texts that a proposal allows."""

from earwise.acoustics.model import Scorer
from earwise.finals.config import ProposerConfig
from earwise.finals.contest import Contest
from earwise.finals.prices import score_edits
from earwise.finals.proposal import Edit, Proposal
from earwise.finals.readings import Readings
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.model import Model
from earwise.steps import Steps
from earwise.units import Floats
from earwise.words.glossary import Glossary


def decode_guided(
    model: Model,
    config: ProposerConfig,
    glossary: Glossary,
    proposal: Proposal,
    frames: Floats,
    scorer: Scorer,
    cache: CacheModel = NO_CACHE,
) -> Steps[Contest | None]:
    """Return None if no text of the proposal fits into the frames."""
    guide = _Guide(proposal, glossary)
    for edit, score in score_edits(model, config, proposal, glossary, cache):
        guide.add(edit, score)
    if found := (yield from guide.search(model, frames, scorer, config.search)):
        decoder, meaning = found
        if lattice := decoder.lattice():
            return Contest(lattice, meaning, config.posterior_scale)
    return None


class _Guide(Readings):
    """Node i of the graph stands before the proposal's word i. Each edit is a way round."""

    def __init__(self, proposal: Proposal, glossary: Glossary) -> None:
        # An insertion must not lead back to where it began, so each place has a way in and out.
        places = len(proposal.written) + 1
        super().__init__(glossary, 2 * places)
        self._proposal = proposal
        for place in range(places):
            self.graph.add_jump(2 * place, 2 * place + 1)
        for place, text in enumerate(proposal.written):
            self.add_written(2 * place + 1, 2 * place + 2, text, proposal.logprobs[place])

    def add(self, edit: Edit, score: float) -> None:
        """The score is paid word by word, so that a long edit lasts until its sound is heard."""
        inserts = edit.first == edit.end
        node, last = 2 * edit.first + (not inserts), 2 * edit.end + inserts
        replaced = sum(self._proposal.logprobs[edit.first : edit.end])
        for text in edit.written:
            start, end = self.graph.add_node(), self.graph.add_node()
            self.graph.add_jump(node, start, score / len(edit.written))
            if edit.term:  # the proposer heard its sound, and could not know its spelling
                self.add_term(start, end, edit.term, text, replaced)
            else:
                logprob = (replaced + edit.lead) / len(edit.written)
                self.add_written(start, end, text, min(logprob, 0))
            node = end
        self.graph.add_jump(node, last, 0 if edit.written else score)
