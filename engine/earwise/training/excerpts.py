"""Words, short replies and pauses, cut out of a recording where a forced alignment puts them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from earwise.audio.containers import read_file
from earwise.base.errors import DataError
from earwise.base.units import Samples, to_samples
from earwise.corpus.manifests import Utterance
from earwise.features.frontend import extract
from earwise.model.parts import Model
from earwise.search.alignment import Transcript
from earwise.text.numbers import DIGITS

_PAUSE_SAMPLES = to_samples(0.14)
_FADE = np.linspace(0, 1, to_samples(0.005), dtype=np.float32)


@dataclass(frozen=True)
class Excerpt:
    samples: Samples
    text: str
    speaker: str


class AlignedFile:
    """The text must be plain words, or digits that were read one by one."""

    def __init__(self, model: Model, utterance: Utterance) -> None:
        self._samples, self._speaker = read_file(utterance.audio), utterance.speaker
        self._words = spoken_words(utterance.text)
        pronounce, tying = model.pronouncer.pronounce, model.acoustics.tying
        transcript = Transcript(
            [[*pronounce(w), *(pronounce("oh") if w == "zero" else ())] for w in self._words]
        )
        frames = extract(model.front_end, self._samples)
        scores = model.scorer.score(frames, transcript.states(tying))
        if not (alignment := transcript.align(tying, scores, model.scorer.transitions)):
            raise DataError(f"{utterance.audio} is too short for its text")
        spans = (np.flatnonzero(alignment.words == place) for place in range(len(self._words)))
        size = model.front_end.frame_samples
        self._bounds = [(int(span[0]) * size, int(span[-1] + 1) * size) for span in spans]

    def whole(self) -> Excerpt:
        return self._cut(0, len(self._words))

    def words(self) -> list[Excerpt]:
        return [self._cut(place, place + 1) for place in range(len(self._words))]

    def around(self, place: int) -> tuple[Excerpt, Excerpt]:
        """The words before this place, and those from it on."""
        return self._cut(0, place), self._cut(place, len(self._words))

    def replies(self) -> Iterator[Excerpt]:
        """Yield runs of up to three words with a pause on either side, like short replies."""
        gaps = (start - end for (_, end), (start, _) in pairwise(self._bounds))
        cuts = [place for place, gap in enumerate(gaps, start=1) if gap >= _PAUSE_SAMPLES]
        for first, end in pairwise([0, *cuts, len(self._words)]):
            if end - first <= 3:
                yield self._cut(first, end)

    def pauses(self) -> list[Samples]:
        """Return the pauses, with their breaths and knocks, cut well clear of the words."""
        edges = [0, *(edge for bounds in self._bounds for edge in bounds), len(self._samples)]
        spans = [(a + _PAUSE_SAMPLES, b - _PAUSE_SAMPLES) for a, b in list(pairwise(edges))[::2]]
        return [self._samples[a:b] for a, b in spans if b - a >= _PAUSE_SAMPLES]

    def _cut(self, first: int, end: int) -> Excerpt:
        samples = self._samples[self._bounds[first][0] : self._bounds[end - 1][1]].copy()
        samples[: len(_FADE)] *= _FADE
        samples[-len(_FADE) :] *= _FADE[::-1]
        return Excerpt(samples, " ".join(self._words[first:end]), self._speaker)


def spoken_words(text: str) -> list[str]:
    words = re.findall(r"\d|[a-z]+(?:'[a-z]+)?", text.lower())
    return [DIGITS[int(word)] if word.isdigit() else word for word in words]
