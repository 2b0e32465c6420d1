"""A segment as the live pass leaves it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from earwise.base.units import Floats, Samples
from earwise.decoding.biased_graph import BiasedGraph
from earwise.decoding.word_lattice import Sentence, WordLattice
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.profile.history import HistoryEntry


@dataclass(frozen=True)
class FirstPassResult:
    samples: Samples
    frames: Floats
    best_scores: Floats
    """Of any state, in each frame."""
    evidence: Floats
    """Of speech, in each frame. See `search/presence.py`."""
    heard: Sentence
    """The best path of `live`."""
    live: WordLattice
    context: str
    """The text before it."""
    closes_sentence: bool
    biased_graph: BiasedGraph
    cache: CacheModel = NO_CACHE
    history: Sequence[HistoryEntry] = ()
    prompt: str = ""

    @property
    def text(self) -> str:
        return " ".join(said.spoken for said in self.heard)

    def part(self, words: slice, frames: slice, frame_samples: int) -> "FirstPassResult":
        """Some words of the live lattice's best path, as a segment that stands by itself."""
        live = self.live.part(words.start, words.stop).delayed(-frames.start)
        return replace(
            self,
            samples=self.samples[frames.start * frame_samples : frames.stop * frame_samples],
            frames=self.frames[frames],
            best_scores=self.best_scores[frames],
            evidence=self.evidence[frames],
            heard=live.best_paths(1)[0],
            live=live,
            context="",
        )
