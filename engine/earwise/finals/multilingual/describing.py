"""The segment that a caller gets for a final in another language."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from rapidfuzz import fuzz, process

from earwise.base.units import Seconds
from earwise.finals.confidence import confidences
from earwise.finals.multilingual.finalising import Heard
from earwise.finals.multilingual.words import TimedWord, word_features
from earwise.finals.presentation import Presenter, text_of, with_times
from earwise.interface.options import StreamOptions
from earwise.proposer.timing import FRAME_SAMPLES
from earwise.text.digits import Span
from earwise.text.segmentation import plain_words, without_marks, word_spans
from earwise_common.results import Alternative, Segment

# Fitted by `benchmarks/languages/calibration.py`.
_CALIBRATION = {"bias": 0.24, "proposer": 0.73, "proposer_beside": 0.19, "proposer_overall": 0.31}
_LEAST_PHRASE_LIKENESS = 75


def describe_heard(
    heard: Heard, segment_id: str, presenter: Presenter, clock: Callable[[int], Seconds]
) -> Segment:
    """Build the segment that the caller gets. `clock` gives the time of a sample."""
    options, (words, others, degraded) = presenter.options, heard.transcription
    spoken = np.flatnonzero(heard.stretch.speech).tolist() or [0]
    start, end = (clock(frame * FRAME_SAMPLES) for frame in (spoken[0], spoken[-1] + 1))
    segment = Segment(
        segment_id, "", "", start, end, 0.0, (), (), degraded, language=heard.language
    )
    if options.phrases:
        words, others = _as_phrases(words, options), ()
    if not words:
        return segment
    starts, ends = (
        [clock(f * FRAME_SAMPLES) for f in fs] for fs in zip(*(w[1:3] for w in words), strict=True)
    )
    scores = confidences(word_features(words), _CALIBRATION)

    def presented(texts: Sequence[str]) -> list[Span]:
        styled = (_styled(text, options) for text in texts)
        return presenter.replaced([Span(text, i, i + 1) for i, text in enumerate(styled)])

    def alternative(texts: Sequence[str], logprob_diff: float) -> Alternative:
        share = round(float(scores.mean()) * math.exp(min(logprob_diff, 0) / len(words)), 3)
        return Alternative(text_of(presented(texts)), " ".join(plain_words("".join(texts))), share)

    own = alternative(texts := [word.text for word in words], 0)
    distinct = {own.spoken: own}
    for other in (alternative(_split(text), diff) for text, diff in others):
        distinct.setdefault(other.spoken, other)
    return replace(
        segment,
        text=own.text,
        spoken=own.spoken,
        start=starts[0],
        end=ends[-1],
        confidence=own.confidence,
        words=with_times(presented(texts), starts, ends, scores),
        alternatives=tuple(sorted(distinct.values(), key=lambda a: -a.confidence))[
            : options.alternatives
        ],
        phrase="".join(texts).strip() if options.phrases else None,
    )


def _split(text: str) -> list[str]:
    ends = [span.stop for span in word_spans(text)]
    return [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _styled(word: str, options: StreamOptions) -> str:
    if not options.style.punctuate:
        word = " " * word[0].isspace() + without_marks(word.strip())
    return word if options.style.capitalize else word.lower()


def _as_phrases(words: Sequence[TimedWord], options: StreamOptions) -> list[TimedWord]:
    """The phrases that the words spell, or nearly. There are none unless all the words do."""
    result = []
    for group in [[word] for word in words] if options.any_order else filter(None, [words]):
        match = process.extractOne(
            "".join(word.text for word in group),
            options.phrases,
            scorer=fuzz.ratio,
            processor=lambda text: "".join(plain_words(text)),
            score_cutoff=_LEAST_PHRASE_LIKENESS,
        )
        if not match:
            return []
        logprob = sum(word.logprob for word in group)
        result.append(TimedWord(f" {match[0]}", group[0].start, group[-1].end, (), logprob))
    return result
