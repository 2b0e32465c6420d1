"""A copy of the first pass, which keeps the partials coming while the real one waits for a final.

The real one cannot go on, because that final adapts the models with which it searches next.
"""

from earwise.acoustics.model import Scorer
from earwise.base.units import Samples
from earwise.features.feed import FrameFeed
from earwise.learning.learner import Learner
from earwise.model.parts import Model
from earwise.online.open_segment import OpenSegment


class RunAhead:
    def __init__(self, model: Model, feed: FrameFeed, segment: OpenSegment) -> None:
        self._feed, self._segment = feed.fork(), segment.fork()
        self._size, self._taken = model.front_end.block_samples, 0

    def through(
        self, audio: Samples, learner: Learner, scorer: Scorer, *, previews: bool
    ) -> OpenSegment | None:
        """Return the segment as searched through the audio, or None if that adds nothing.

        `audio` is all that follows the point of the copy, and so grows from call to call.
        """
        segment, blocks = self._segment, (len(audio) - self._taken) // self._size
        if not blocks:
            return None
        for _ in range(blocks):
            block = audio[self._taken : self._taken + self._size]
            segment.add(block, self._feed.push(block))
            self._taken += self._size
        segment.search(learner, scorer)
        return (previews and segment.with_provisional(self._feed, learner, scorer)) or segment
