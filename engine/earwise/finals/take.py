"""A segment as the live pass leaves it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from earwise.adaptation.wording import Remark
from earwise.finals.contest import Contest, Sentence
from earwise.language.cache_model import NO_CACHE, CacheModel
from earwise.units import Floats, Samples
from earwise.words.glossary import Glossary


@dataclass(frozen=True)
class Take:
    samples: Samples
    frames: Floats
    best_scores: Floats
    """Of any state, in each frame."""
    evidence: Floats
    """Of speech, in each frame. See `search/presence.py`."""
    heard: Sentence
    """The best path of `live`."""
    live: Contest
    context: str
    """The text before it."""
    closes_sentence: bool
    glossary: Glossary
    cache: CacheModel = NO_CACHE
    remarks: Sequence[Remark] = ()
    prompt: str = ""

    @property
    def live_text(self) -> str:
        return " ".join(said.spoken for said in self.heard)

    def part(self, words: slice, frames: slice, frame_samples: int) -> "Take":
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
