"""Incremental Viterbi decoding. The decoder takes scores; it knows nothing of their source."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats, Ints, Records
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.language.ngram import Automaton, follower
from earwise.language.phones import PHONES
from earwise.search import tokens
from earwise.search.cache_index import CacheLmIndex
from earwise.search.lattice import Lattice, build_lattice
from earwise.search.look_ahead import LmLookahead, likeliest_leaf
from earwise.search.network import INTERIOR, PAUSE, Network
from earwise.search.tokens import Search, Settings
from earwise.search.workspace import NO_LINK, WORD_END, Workspace

_FRAMES_PER_STEP = 100


@dataclass(frozen=True)
class SearchConfig:
    """Scores are in the language model's nats; the acoustic scores come scaled to match."""

    beam: float = 14.0
    word_beam: float = 10.0
    """Narrower, for leaving a word: every word that ends starts a new copy of the tree."""
    max_active: int = 4000
    anticipated_frames: float = 0.0
    """Pruning takes each state to score as it does now for this many more frames."""
    word_penalty: float = 0.0
    pause_penalty: float = 0.5
    """The cost of a pause after a word."""
    lattice_beam: float = 6.0
    """A lattice has the words of the paths that end this close to the best."""


@dataclass(frozen=True)
class PathWord:
    """A word on the best path, from frame `start` up to frame `end`."""

    word: int
    leaf: int
    """Which of the network's pronunciations it was."""
    start: int
    end: int
    history: int
    """The language model's state after it."""


class Decoder:
    """Searches one segment at a time, in memory that is allocated once."""

    def __init__(
        self, network: Network, language: Automaton, transitions: Floats, config: SearchConfig
    ) -> None:
        self._network, self._language, self._config = network, language, config
        self._space = Workspace.allocate(config.max_active)
        self._status = self._space.status[0]
        settings = Settings(
            float(config.beam),
            float(config.word_beam),
            config.max_active,
            float(config.anticipated_frames),
            float(config.word_penalty),
            float(config.pause_penalty),
        )
        self._cache, empty = NO_CACHE, CacheLmIndex.of(NO_CACHE, np.zeros(0, np.int32))
        lookahead = LmLookahead.of(network, language, empty)
        self._search = Search(lookahead, transitions, settings, self._space)
        self.reset()

    def use_cache(self, cache: CacheModel, leaf_words: Ints) -> None:
        """Interpolate the language model with this one. Only before a segment's first frame."""
        self._cache = cache
        lookahead = LmLookahead.of(
            self._network, self._language, CacheLmIndex.of(cache, leaf_words)
        )
        self._search = self._search._replace(lookahead=lookahead)

    def reset(self, history: int | None = None) -> None:
        """Begin a segment: a new sentence, or one that goes on from a word's `history`."""
        self._space.status[:] = 0
        self._status["best"] = -1
        self._ends: list[Records] = [np.zeros(0, WORD_END)]
        sentence_start = 1 + self._network.sentence_marks[0]
        self._status["first_history"] = sentence_start if history is None else history

    def fork(self) -> "Decoder":
        """A search that goes on from here by itself."""
        fork = copy(self)
        fork._space = Workspace._make(a.view(np.uint8).copy().view(a.dtype) for a in self._space)
        fork._status, fork._ends = fork._space.status[0], list(self._ends)
        fork._search = self._search._replace(space=fork._space)
        return fork

    @property
    def frames(self) -> int:
        return int(self._status["frame"])

    @property
    def pause_frames(self) -> int:
        """How long the best path has been silent."""
        if not self.frames:
            return 0
        token = self._space.active[self._status["best"]]
        if self._network.nodes["word"][token["node"]] != PAUSE:
            return 0
        link = token["link"]
        return self.frames - (0 if link == NO_LINK else int(self._space.links["end"][link]))

    def advance(self, scores: Floats) -> None:
        """Take the next frames' finite scores, as (frames, tied states)."""
        scores = np.ascontiguousarray(scores, np.float32)
        while len(scores):
            scores = scores[tokens.advance(self._search, scores, scores.max(axis=1)) :]
            self._ends.append(self._empty_log())

    def advancing(self, frames: Floats, score: Callable[[Floats], Floats]) -> Steps[None]:
        """`advance` in short steps, over frames that are scored as they are needed."""
        for start in range(0, len(frames), _FRAMES_PER_STEP):
            yield
            self.advance(score(frames[start : start + _FRAMES_PER_STEP]))

    def partial(self) -> list[PathWord]:
        """Trace back from the best token. A word that it is inside is guessed, and ends now."""
        return self._trace(int(self._status["best"]))

    def final(self) -> tuple[list[PathWord], float]:
        """Return the best complete sentence and its score, or failing that the partial and -inf."""
        token, score = tokens.best_ending(self._search)
        return self._trace(token) if token >= 0 else self.partial(), score

    def ending_logprob(self, word: PathWord) -> float:
        """The language model's log probability that the sentence ends after this word."""
        return follower(self._language)(word.history, int(self._network.sentence_marks[1]))[0]

    def lattice(self, until: int | None = None) -> Lattice | None:
        """Return the sentences that can end now, or the word sequences that end in frame `until`.

        None if there is none.
        """
        if until is None:
            tokens.log_endings(self._search)
            ends = _joined([*self._ends, self._empty_log()])
        else:
            ends = _joined(self._ends)
            ends = ends[ends["end"] <= until]
        return build_lattice(
            ends,
            self._network,
            self._cache.follower(self._language),
            int(self._status["first_history"]),
            last_frame=self.frames if until is None else until,
            ends_sentence=until is None,
            beam=self._config.lattice_beam,
        )

    def _empty_log(self) -> Records:
        logged = _joined([self._space.ends[: self._status["ends"]]])
        self._status["ends"] = 0
        return logged

    def _trace(self, index: int) -> list[PathWord]:
        if index < 0:
            return []
        token = self._space.active[index]
        node, history = int(token["node"]), int(token["history"])
        word = self._network.nodes["word"][node]
        gates = self._network.nodes[: len(PHONES)]
        is_root = gates["first_child"][0] <= node < gates["end_child"][-1]
        backwards = []
        # One phone is too little to guess from.
        if word != PAUSE and not (word == INTERIOR and is_root):
            leaf = likeliest_leaf(self._search.lookahead, node, history)
            backwards.append(self._word(leaf, int(token["word_start"]), self.frames, history))
        link = token["link"]
        while link != NO_LINK:
            leaf, start, end, history, link, *_ = self._space.links[link].item()
            backwards.append(self._word(leaf, start, end, history))
        return backwards[::-1]

    def _word(self, leaf_node: int, start: int, end: int, history: int) -> PathWord:
        node = self._network.nodes[leaf_node]
        return PathWord(int(node["word"]), int(node["first_leaf"]), start, end, history)


def _joined(logs: list[Records]) -> Records:
    """Copied as bytes, which is many times faster than field by field."""
    return np.concatenate([log.view(np.uint8) for log in logs]).view(WORD_END)
