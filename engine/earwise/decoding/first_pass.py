"""The result of the first pass over one segment, which is all that the second pass starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from earwise.base.units import Floats, Samples
from earwise.decoding.biased_graph import BiasedGraph
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.profile.history import HistoryEntry
from earwise.search.decoder import Decoder, PathWord
from earwise.search.lattice import Lattice


@dataclass(frozen=True)
class FirstPassResult:
    samples: Samples
    frames: Floats
    best_scores: Floats
    """The best score of any state, in each frame."""
    evidence: Floats
    """The evidence of speech in each frame. See `search/speech_evidence.py`."""
    words: Sentence
    """The best path of `lattice`."""
    lattice: WordLattice
    context: str
    """The text of the finals before this segment."""
    closes_sentence: bool
    biased_graph: BiasedGraph
    cache: CacheModel = NO_CACHE
    history: Sequence[HistoryEntry] = ()
    prompt: str = ""
    seeks_fillers: bool = False

    @property
    def text(self) -> str:
        return " ".join(word.spoken for word in self.words)

    def part(self, words: slice, frames: slice, frame_samples: int) -> "FirstPassResult":
        """Return some words of the best path as a segment that stands by itself."""
        lattice = self.lattice.part(words.start, words.stop).shifted(-frames.start)
        return replace(
            self,
            samples=self.samples[frames.start * frame_samples : frames.stop * frame_samples],
            frames=self.frames[frames],
            best_scores=self.best_scores[frames],
            evidence=self.evidence[frames],
            words=lattice.best_paths(1)[0],
            lattice=lattice,
            context="",
        )


def search_result(
    decoder: Decoder,
    path: Sequence[PathWord],
    graph: BiasedGraph,
    posterior_scale: float,
    until: int | None = None,
) -> tuple[Sentence, WordLattice]:
    """The words of the search's best path, and its lattice up to the frame `until`."""
    arcs = [(word.word, word.leaf, word.start, word.end) for word in path]
    lattice = decoder.lattice(until) or Lattice.of_path(arcs)
    words = [
        graph.lookup(word, leaf)._replace(frames=(start, end)) for word, leaf, start, end in arcs
    ]
    return words, WordLattice(lattice, graph.lookup, posterior_scale)
