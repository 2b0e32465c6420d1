"""Guided decoding: the HMM searches a segment again, among the texts that a proposal allows."""

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.biased_graph import BiasedGraph
from earwise.decoding.text_graph import TextGraph
from earwise.decoding.word_lattice import UNPROPOSED, WordLattice
from earwise.finals.codes import Code, find_codes
from earwise.finals.edit_scores import score_edits
from earwise.finals.proposal import Edit, Proposal
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.model.final_config import DigitCosts, ProposerConfig
from earwise.model.parts import Model
from earwise.text.numbers import DIGITS

_MOST_DELETIONS = 2  # in a row
_DIGIT_NAMES = [["zero", "oh"], *([name] for name in DIGITS[1:])]


def decode_guided(
    model: Model,
    config: ProposerConfig,
    biased_graph: BiasedGraph,
    proposal: Proposal,
    frames: Floats,
    scorer: Scorer,
    cache: CacheModel = NO_CACHE,
    pause_costs: Floats | None = None,
) -> Steps[WordLattice | None]:
    """Return None if no text of the proposal fits into the frames."""
    guide = _GuideGraph(proposal, biased_graph)
    for edit, score in score_edits(model, config, proposal, biased_graph, cache):
        guide.add(edit, score)
    for edit, score in proposal.fixed_edits:
        guide.add(edit, score)
    for code in find_codes(proposal.written):
        guide.add_code(code, config.digit_costs)
    if found := (yield from guide.search(model, frames, scorer, config.search, pause_costs)):
        decoder, lookup = found
        if lattice := decoder.lattice():
            return WordLattice(lattice, lookup, config.posterior_scale)
    return None


class _GuideGraph(TextGraph):
    """The proposal's words in a row, with a parallel branch for each edit.

    Nodes 2i and 2i + 1 stand before word i.
    """

    def __init__(self, proposal: Proposal, biased_graph: BiasedGraph) -> None:
        # An insertion must not lead back to where it began, so each place has a way in and out.
        places = len(proposal.written) + 1
        super().__init__(biased_graph, 2 * places)
        self._proposal = proposal
        for place in range(places):
            self.graph.add_jump(2 * place, 2 * place + 1)
        for place, text in enumerate(proposal.written):
            self.add_written(2 * place + 1, 2 * place + 2, text, proposal.logprobs[place])

    def add(self, edit: Edit, score: float) -> None:
        """The score is spread over the words, so that a long edit is not pruned at its start."""
        inserts = edit.first == edit.end
        node, last = 2 * edit.first + (not inserts), 2 * edit.end + inserts
        replaced = sum(self._proposal.logprobs[edit.first : edit.end])
        for text in edit.written:
            start, end = self.graph.add_node(), self.graph.add_node()
            self.graph.add_jump(node, start, score / len(edit.written))
            if edit.term:  # keeps the replaced words' probability: only the spelling differs
                self.add_term(start, end, edit.term, text, replaced)
            else:
                logprob = (replaced + edit.logprob_diff) / len(edit.written)
                self.add_written(start, end, text, min(logprob, 0))
            node = end
        self.graph.add_jump(node, last, 0 if edit.written else score)

    def add_code(self, code: Code, costs: DigitCosts) -> None:
        """Add a branch that reads the code digit by digit, with insertions and deletions."""
        graph, digits, length = self.graph, code.digits, len(code.digits)
        source = self.new_source(" ".join(self._proposal.written[code.first : code.end]))
        proposed = sum(self._proposal.logprobs[code.first : code.end]) / length

        def add_words(words: list[str], start: int, end: int, cost: float) -> None:
            graph.add_jump(start, node := graph.add_node(), -cost)
            for word in words:
                self.add_spoken(node, end, word, source, UNPROPOSED if cost else proposed)

        # A path arrives at a place, may drop digits, and must then say one.
        arrivals = [graph.add_node() for _ in range(length + 1)]
        departures = [graph.add_node() for _ in arrivals]
        graph.add_jump(2 * code.first + 1, arrivals[0], -self._proposal.recount_cost)
        for place, (arrival, departure) in enumerate(zip(arrivals, departures, strict=True)):
            for later in range(place, min(place + _MOST_DELETIONS, length) + 1):
                graph.add_jump(arrival, departures[later], (place - later) * costs.deletion)
            # The proposer may have looped, so all the remaining digits can go as one deletion.
            graph.add_jump(arrival, 2 * code.end, -min(length - place, 1) * costs.deletion)
            for digit, names in enumerate(_DIGIT_NAMES):
                is_repeat = place > 0 and digit == digits[place - 1]
                add_words(names, departure, arrival, costs.repeat if is_repeat else costs.insertion)
            if place < length:
                names, before = _DIGIT_NAMES[digits[place]], graph.add_node()
                add_words(["double", "triple"], departure, before, costs.repeat)
                graph.add_jump(departure, before)
                add_words(names, before, arrivals[place + 1], 0)
