"""Endpointing: where segments end. It depends on frame counts alone, never on the clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from earwise.base.units import SAMPLE_RATE
from earwise.search.decoder import Decoder, PathWord


@dataclass(frozen=True)
class SentenceEndConfig:
    """The pause that ends a sentence which seems complete. See `finals/sentence_end.py`."""

    shortest_ms: int = 470
    certain_ms: float = 330.0
    """The pause to which the three doubts below are added."""
    trigram_ms: float = 40.0
    """For each nat by which the trigram doubts that the sentence has ended."""
    evidence_ms: float = 4000.0
    """For each nat of evidence of speech in the pause's mean frame."""
    proposer_ms: float = 180.0
    """For each doubling of the proposer's doubt."""


@dataclass(frozen=True)
class EndpointConfig:
    pause_ms: int = 800
    """The pause that ends a segment."""
    sentence_ends: SentenceEndConfig | None = None
    """With this, pauses are found in provisional frames. See `online/early_endpoints.py`."""
    longest_ms: int = 25_000
    """A segment this long is cut at its best pause. Cutting sooner, at a breath, adds errors."""
    least_evidence: float = 0.0
    """Words with this much evidence of speech are accepted. See `speech_evidence.py`."""
    chance_evidence: float = 0.0
    """The evidence that a frame of noise has by chance, which is subtracted from each frame's."""
    least_doubtful_evidence: float = 0.5
    """The speech detector, if the model has one, is run on any 0.2 s with this much evidence."""
    doubtful_evidence_weight: float = 0.25
    """The weight with which that evidence is added to the detector's log odds."""
    least_speech_odds: float = 2.6
    """The sum at which the sound counts as speech."""
    least_command_odds: float = 0.5
    """The lower sum that is enough if the final is a common command, or one of the phrases."""


@dataclass(frozen=True)
class Cut:
    """The words before `frame` are final; the frames after it are decoded again."""

    frame: int
    words: Sequence[PathWord]
    history: int | None = None
    """The language model's state, if the sentence goes on."""


class Endpointer:
    def __init__(self, config: EndpointConfig, frame_samples: int) -> None:
        def frames(milliseconds: int) -> int:
            return max(milliseconds * SAMPLE_RATE // (1000 * frame_samples), 1)

        self.check_every = frames(80)
        self._pause, self._longest = frames(config.pause_ms), frames(config.longest_ms)
        # The end of a pause may hold the soft start of a word that has not won yet.
        self._margin = min(frames(200), self._pause // 2)
        self._unsettled = frames(1000)

    def find_cut(self, decoder: Decoder) -> Cut | None:
        if decoder.pause_frames >= self._pause:
            frame = decoder.frames - self._margin
            words, _ = decoder.final()
            # The start of an unusual word can lose to the pause before it, but only until the
            # sentence has to end. A cut now would split that word.
            is_recent = words and words[-1].end > decoder.frames - self._pause
            if is_recent and not decoder.partial() and decoder.frames < self._longest:
                return None
            return Cut(frame, decoder.partial() if words and words[-1].end > frame else words)
        if decoder.frames >= self._longest:
            return widest_gap(
                decoder.partial(), decoder.frames // 2, decoder.frames - self._unsettled
            )
        return None


def widest_gap(words: Sequence[PathWord], earliest: int, latest: int) -> Cut:
    """Cut in the middle of the longest pause between two frames, or at the last word boundary."""
    bounds = [0, *(frame for word in words for frame in (word.start, word.end)), latest]
    gaps = [
        (min(end, latest) - max(start, earliest), count, max(start, earliest))
        for count, (start, end) in enumerate(list(pairwise(bounds))[::2])
    ]
    length, count, start = max(gaps)
    if length < 0:  # one word covers the whole range
        count = sum(word.start < earliest for word in words)
        start, length = words[count - 1].end, 0
    return Cut(start + length // 2, words[:count], words[count - 1].history if count else None)
