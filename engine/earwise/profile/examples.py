"""What the proposer is tuned on: the spectra of a speaker's latest segments, with their texts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from earwise.audio.spectrum import HOP_SAMPLES
from earwise.base.units import Seconds, to_seconds
from earwise.profile.history import LEAST_CONFIDENCE, HistoryEntry
from earwise.text.segmentation import plain_words
from earwise.text.spoken import spoken_words
from earwise.whisper.languages import ENGLISH
from earwise.whisper.spectra import Spectrum

MOST_SECONDS: Seconds = 1200.0
MOST_EXAMPLES = 400
LONGEST_EXAMPLE: Seconds = 29.0
PIECE_MARK = "/"


class Label(StrEnum):
    """Where an example's text comes from."""

    FINAL = "final"
    TEACHER = "teacher"
    TRUE = "true"


class Summary(NamedTuple):
    """Enough of an example to decide whether to tune, without its spectrum or its text."""

    id: str
    label: Label
    seconds: Seconds
    words: int
    doubtful_words: int


@dataclass(frozen=True, eq=False)
class Example:
    id: str
    """Its segment's id. A piece of an enrolment adds `PIECE_MARK` and its number."""
    spectrum: Spectrum
    text: str
    """With the proposer's capitals and punctuation. Empty if the speech is of no use."""
    label: Label
    confidences: tuple[float, ...] = ()
    """One for each word of `text`, unless that is true."""
    language: str = ENGLISH

    @property
    def seconds(self) -> Seconds:
        return to_seconds(len(self.spectrum) * HOP_SAMPLES)

    @property
    def summary(self) -> Summary:
        doubtful = sum(confidence < LEAST_CONFIDENCE for confidence in self.confidences)
        words = len(self.text.split() if self.language == ENGLISH else self.words_in(self.text))
        return Summary(self.id, self.label, self.seconds, words, doubtful)

    @property
    def weights(self) -> list[float]:
        """How much each word counts. A teacher's word counts fully, as doubt marks what is new."""
        if self.label is Label.FINAL and self.confidences:
            return [confidence**2 for confidence in self.confidences]
        return [1.0] * len(self.text.split())

    @property
    def history_entry(self) -> HistoryEntry:
        return HistoryEntry(self.id, self.text, " ".join(self.words_in(self.text)), self.language)

    def words_in(self, text: str) -> list[str]:
        """A text in this example's language, in the form in which errors are counted."""
        return spoken_words(text) if self.language == ENGLISH else plain_words(text)

    def repeats(self, stored: Summary | None) -> bool:
        """Whether it is the stored one, from a file that another acoustic model has cut alike."""
        return stored is not None and stored.seconds == self.seconds

    def differs_from(self, stored: "Example | None") -> bool:
        return stored is None or stored.text != self.text

    def corrected(self, text: str) -> "Example":
        return replace(self, text=text, label=Label.TRUE, confidences=())


def segment_of(example_id: str) -> str:
    return example_id.partition(PIECE_MARK)[0]


def surplus(summaries: Iterable[Summary]) -> list[str]:
    """Of examples in order of age, those that there is no room for. True texts go last."""
    ranked = sorted(summaries, key=lambda summary: summary.label is Label.TRUE)
    seconds, dropped = sum(summary.seconds for summary in ranked), 0
    while seconds > MOST_SECONDS or len(ranked) - dropped > MOST_EXAMPLES:
        seconds, dropped = seconds - ranked[dropped].seconds, dropped + 1
    return [summary.id for summary in ranked[:dropped]]
