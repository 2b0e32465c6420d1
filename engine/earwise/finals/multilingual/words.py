"""Groups a hypothesis's tokens into words, with their times and confidences."""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from earwise.base.units import Doubles
from earwise.finals.multilingual.stretches import SpeechFrames
from earwise.proposer.beam import Token
from earwise.proposer.timing import Timing
from earwise.proposer.vocabulary import MultilingualVocabulary
from earwise.text.segmentation import word_spans

_KEEP_BYTES = "surrogateescape"


class TimedWord(NamedTuple):
    text: str
    """With the space before it, if it has one."""
    start: int
    end: int
    peaks: tuple[int, ...]
    """The frames that its tokens attend to most."""
    logprob: float
    """Without its punctuation."""

    def shifted(self, frames: int) -> "TimedWord":
        peaks = tuple(peak + frames for peak in self.peaks)
        return self._replace(start=self.start + frames, end=self.end + frames, peaks=peaks)


def timed_words(
    vocabulary: MultilingualVocabulary,
    tokens: Sequence[Token],
    timing: Timing,
    speech: SpeechFrames,
) -> list[TimedWord]:
    pieces = [vocabulary.bytes_of(token.number) for token in tokens]
    # Whisper can write a part of a character, which has to keep its place until the words are cut.
    text, ends = b"".join(pieces).decode(errors=_KEEP_BYTES), [*accumulate(map(len, pieces))]
    words, done = [], 0
    for span in word_spans(text):
        first, end = (len(text[:i].encode(errors=_KEEP_BYTES)) for i in (span.start, span.stop))
        own = range(bisect(ends, first), bisect(ends, end - 1) + 1)
        said = [i for i in own if vocabulary.normalised(tokens[i].number)] or [*own]
        written, done = text[done : span.stop].encode(errors="ignore").decode(), span.stop
        if written.strip():
            frames = _trimmed(timing.bounds[said[0]], timing.bounds[said[-1] + 1], speech)
            peaks = tuple(timing.peaks[said].tolist())
            words.append(TimedWord(written, *frames, peaks, sum(tokens[i].logprob for i in said)))
    return _without_overlaps(words, len(speech))


def word_features(words: Sequence[TimedWord]) -> dict[str, Doubles]:
    """For `confidence.confidences`."""
    probabilities = np.exp([word.logprob for word in words]).clip(1e-3, 1 - 1e-3)
    odds = np.log(probabilities / (1 - probabilities))
    padded = np.pad(odds, 1, "edge")
    return {
        "bias": np.ones(len(words)),
        "proposer": odds,
        "proposer_beside": (padded[:-2] + padded[2:]) / 2,
        "proposer_overall": np.full(len(words), odds.mean()),
    }


def _trimmed(start: int, end: int, speech: SpeechFrames) -> tuple[int, int]:
    """Warping gives every frame to some token, even in a pause."""
    spoken = start + np.flatnonzero(speech[start:end])
    return (int(spoken[0]), int(spoken[-1]) + 1) if len(spoken) else (int(start), int(end))


def _without_overlaps(words: Sequence[TimedWord], frames: int) -> list[TimedWord]:
    """Two words can share a token, and warping can leave a word without a frame."""
    result, limit = [], frames
    for index, word in reversed([*enumerate(words)]):
        end = min(max(word.end, word.start + 1, index + 1), limit)
        limit = max(min(word.start, end - 1), min(index, end - 1), 0)
        result.append(word._replace(start=limit, end=end))
    return result[::-1]
