"""What several protocols report of segments in the same way."""

from collections import Counter
from collections.abc import Iterable

from earwise.text.formatting import split_marks
from earwise.text.segmentation import without_marks
from earwise.whisper.languages import AUTO, ENGLISH
from earwise_common.results import Segment, Word


def bare_word(word: Word, segment: Segment) -> str:
    return split_marks(word.word)[1] if segment.language == ENGLISH else without_marks(word.word)


def languages(segments: Iterable[Segment]) -> list[str]:
    """The most spoken first."""
    milliseconds = Counter[str]()
    for segment in segments:
        milliseconds[segment.language] += round(1000 * (segment.end - segment.start))
    return [code for code, _ in milliseconds.most_common()]


def main_language(segments: Iterable[Segment], asked: str) -> str:
    return next(iter(languages(segments)), ENGLISH if asked == AUTO else asked)
