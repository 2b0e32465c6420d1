"""What a stream gives back. Times are seconds on the clock of the caller's audio."""

from dataclasses import dataclass

from earwise.base.units import Floats
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Voiceprint
from earwise.profile.examples import Example
from earwise.profile.voice import Delta
from earwise_common.results import Partial, Segment


@dataclass(frozen=True)
class Final:
    segment: Segment
    delta: Delta | None
    """The segment's statistics, for the caller to store."""
    frames: Floats | None = None
    """Its features, from which a correction can be learnt."""
    goes_on: bool = False
    """Whether it was cut for its length, in the middle of speech."""
    example: Example | None = None
    participant: int = 0
    """Whose it is, and so whose statistics `delta` adds to."""
    voiceprint: Voiceprint = NO_VOICEPRINT
    wording: str = ""
    """Outside English: the text that a correction is compared with."""
    other_language: str | None = None
    """The language that it sounds like, if it was held to English and so was not learnt."""

    def bare(self) -> "Final":
        """Without what is learnt from it, which is large."""
        return Final(self.segment, None, participant=self.participant)


Result = Partial | Final
