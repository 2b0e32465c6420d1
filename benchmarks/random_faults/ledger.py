"""What a speaker has been told, and whether their profile agrees."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from earwise.profile.voice import Voice


@dataclass
class Ledger:
    """Segments by their ids. One that was not acknowledged may be in the profile, but only once."""

    texts: dict[str, set[str]] = field(default_factory=dict)
    """What its text may be. It is empty until a correction of it has been acknowledged."""
    acknowledged: set[str] = field(default_factory=set)
    rolled_back: set[str] = field(default_factory=set)
    has_blind_spot: bool = False
    """Whether a stream has broken, whose last final may have been learnt and never received."""

    def violations(self, voice: Voice) -> Iterator[str]:
        history = voice.total().history
        counts = Counter(entry.id for entry in history)
        yield from (f"{name} is lost" for name in self.acknowledged - counts.keys())
        yield from (f"{name} is there {n} times" for name, n in counts.items() if n > 1)
        yield from (f"{name} was rolled back" for name in self.rolled_back & counts.keys())
        if not self.has_blind_spot:
            yield from (f"{name} was never said" for name in counts.keys() - self.texts.keys())
        for entry in history:
            if entry.text not in (self.texts.get(entry.id) or [entry.text]):
                yield f"the correction of {entry.id} is lost"
        if voice.segments != len(counts):
            yield f"{voice.segments} segments are counted, and {len(counts)} are there"
