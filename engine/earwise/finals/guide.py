"""Guided decoding: the HMM searches a segment again, among the texts that a proposal allows."""

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.finals.contest import Contest, Said
from earwise.finals.prices import score_edits
from earwise.finals.proposal import Edit, Proposal
from earwise.language.pronouncer import Pronouncer
from earwise.model import Model, Proposer
from earwise.search.decoder import Decoder
from earwise.search.word_graph import IMPOSSIBLE, WordGraph
from earwise.steps import Steps
from earwise.text.formatting import Written
from earwise.text.spoken import read_aloud
from earwise.units import Floats

_FRAMES_PER_STEP = 250


def decode_guided(
    model: Model, proposer: Proposer, proposal: Proposal, frames: Floats, mixtures: Mixtures
) -> Steps[Contest | None]:
    """Return None if no text of the proposal fits into the frames."""
    config = proposer.config
    guide = _Guide(proposal, proposer.pronouncer)
    for edit, score in score_edits(model, config, proposal):
        guide.add(edit, score)
    network, language = guide.graph.compile(model.acoustics.tying)
    decoder = Decoder(network, language, model.scorer.transitions, config.search)
    states = np.unique(network.steps["state"]).astype(np.int32)
    scores = np.zeros((_FRAMES_PER_STEP, len(model.scorer.transitions)), np.float32)
    for start in range(0, len(frames), _FRAMES_PER_STEP):
        yield
        some = frames[start : start + _FRAMES_PER_STEP]
        scores[: len(some), states] = model.scorer.score(some, mixtures, states)
        decoder.advance(scores[: len(some)])
    if decoder.final()[1] < IMPOSSIBLE / 2 or (lattice := decoder.lattice()) is None:
        return None

    def meaning(word: int, leaf: int) -> Said:
        return guide.words[word]._replace(phones=network.pronunciation(leaf))

    return Contest(lattice, meaning, config.posterior_scale)


class _Guide:
    """Node i of the graph stands before the proposal's word i. Each edit is a way round."""

    def __init__(self, proposal: Proposal, pronouncer: Pronouncer) -> None:
        self._proposal, self._pronouncer = proposal, pronouncer
        # An insertion must not lead back to where it began, so each place has a way in and out.
        places = len(proposal.written) + 1
        self.graph = WordGraph(2 * places)
        self.words: list[Said] = []
        for place in range(places):
            self.graph.add_jump(2 * place, 2 * place + 1)
        for place, text in enumerate(proposal.written):
            self._add_written(2 * place + 1, 2 * place + 2, text, proposal.logprobs[place])

    def add(self, edit: Edit, score: float) -> None:
        """The score is paid word by word, so that a long edit lasts until its sound is heard."""
        inserts = edit.first == edit.end
        node, last = 2 * edit.first + (not inserts), 2 * edit.end + inserts
        logprob = sum(self._proposal.logprobs[edit.first : edit.end]) + edit.lead
        for text in edit.written:
            start, end = self.graph.add_node(), self.graph.add_node()
            self.graph.add_jump(node, start, score / len(edit.written))
            self._add_written(start, end, text, min(logprob / len(edit.written), 0))
            node = end
        self.graph.add_jump(node, last, 0 if edit.written else score)

    def _add_written(self, start: int, end: int, text: str, logprob: float) -> None:
        source = Written(len(self.words), text)
        for ways in read_aloud(text):
            after = self.graph.add_node()
            for way in ways:
                node = start
                for word in way:
                    before, node = node, self.graph.add_node()
                    self.graph.add_word(before, node, self._pronouncer.pronounce(word))
                    self.words.append(Said(word, (), source, logprob))
                self.graph.add_jump(node, after)
            start = after
        self.graph.add_jump(start, end)
