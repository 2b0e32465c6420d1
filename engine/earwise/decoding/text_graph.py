"""Small decoding graphs built from written text, with a path for each way to read it aloud."""

from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.decoding.biased_graph import BiasedGraph
from earwise.decoding.word_lattice import WordHypothesis, WordLookup
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.search.decoder import Decoder, SearchConfig
from earwise.search.word_graph import IMPOSSIBLE, WordGraph
from earwise.text.formatting import Written
from earwise.text.spoken import read_aloud, split_written

_FRAMES_PER_STEP = 250
# Without a penalty for each word, short ones would fill every pause.
_REPEAT_SCORE = -5.0
_UNWRITTEN_SCORE = -3.0
WIDE_SEARCH = SearchConfig(beam=80.0, word_beam=80.0, max_active=1500)

Slots = Sequence[Sequence[str]]


class TextGraph:
    def __init__(self, biased_graph: BiasedGraph, nodes: int) -> None:
        self.graph = WordGraph(nodes)
        self._biased_graph = biased_graph
        self._words: list[WordHypothesis] = []

    def new_source(self, text: str) -> Written:
        return Written(len(self._words), text)

    def add_spoken(self, start: int, end: int, word: str, source: Written, logprob: float) -> None:
        self.graph.add_word(start, end, self._biased_graph.pronounce(word))
        self._words.append(WordHypothesis(word, (), source, logprob))

    def add_written(self, start: int, end: int, text: str, logprob: float = 0.0) -> None:
        source = self.new_source(text)
        for ways in read_aloud(text):
            after = self.graph.add_node()
            for way in ways:
                node = start
                for word in way:
                    before, node = node, self.graph.add_node()
                    self.add_spoken(before, node, word, source, logprob)
                self.graph.add_jump(node, after)
            start = after
        self.graph.add_jump(start, end)

    def add_text(self, start: int, end: int, text: str, score: float = 0.0) -> None:
        for word in split_written(text):
            before, start = start, self.graph.add_node()
            self.add_written(before, start, word[0])
        self.graph.add_jump(start, end, score)

    def add_term(self, start: int, end: int, term: Term, text: str, logprob: float) -> None:
        self.graph.add_word(start, end, term.pronunciations)
        source = Written(len(self._words), text, is_term=True)
        self._words.append(WordHypothesis(term.spoken, (), source, logprob))

    def search(
        self,
        model: Model,
        frames: Floats,
        scorer: Scorer,
        config: SearchConfig = WIDE_SEARCH,
        pause_costs: Floats | None = None,
    ) -> Steps[tuple[Decoder, WordLookup] | None]:
        """Return None if no path gets through the graph.

        `pause_costs` is subtracted from the scores of the silence states, frame by frame.
        """
        network, language = self.graph.compile(model.acoustics.tying)
        decoder = Decoder(network, language, scorer.transitions, config)
        states = np.unique(network.steps["state"]).astype(np.int32)
        scores = np.zeros((_FRAMES_PER_STEP, len(scorer.transitions)), np.float32)
        for start in range(0, len(frames), _FRAMES_PER_STEP):
            yield
            some = frames[start : start + _FRAMES_PER_STEP]
            scores[: len(some), states] = scorer.score(some, states)
            if pause_costs is not None:
                costs = pause_costs[start : start + len(some), None]
                scores[: len(some), model.acoustics.silence_states] -= costs
            decoder.advance(scores[: len(some)])

        def lookup(word: int, leaf: int) -> WordHypothesis:
            return self._words[word]._replace(phones=network.pronunciation(leaf))

        return (decoder, lookup) if decoder.final()[1] > IMPOSSIBLE / 2 else None


class SlotGrammar(TextGraph):
    """A grammar in which each path takes one text from every slot, the first at no cost."""

    def __init__(self, biased_graph: BiasedGraph, slots: Slots) -> None:
        super().__init__(biased_graph, nodes=2)
        nodes = [0, *(self.graph.add_node() for _ in slots[1:]), 1]
        for slot, (start, end) in zip(slots, pairwise(nodes), strict=True):
            for rank, text in enumerate(slot):
                self.add_text(start, end, text, _UNWRITTEN_SCORE if rank else 0.0)


class TextGrammar(TextGraph):
    """A grammar in which each path is one of the texts, from its start to its end."""

    def __init__(self, biased_graph: BiasedGraph, texts: Sequence[str]) -> None:
        super().__init__(biased_graph, nodes=2)
        self._texts, self._firsts = texts, []
        for text in texts:
            self._firsts.append(len(self._words))
            self.add_text(0, 1, text)

    def repeat(self) -> None:
        """Let a path go on with any of the texts."""
        self.graph.add_jump(1, 0, _REPEAT_SCORE)

    def text_of(self, word: WordHypothesis) -> str:
        return self._texts[bisect(self._firsts, word.source.number if word.source else 0) - 1]
