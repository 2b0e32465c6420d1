"""Scoring: which words go to the wrong voice, and the diarisation error rate."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pyannote.core import Annotation, Segment, Timeline
from pyannote.metrics.diarization import DiarizationErrorRate
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix

from benchmarks.voices.conversations import Conversation, Turn
from earwise.base.units import Seconds, to_seconds

_ERRORS = ("missed detection", "false alarm", "confusion")
_REACH: Seconds = 0.5
_BRIDGED_PAUSE: Seconds = 0.5

Words = Sequence[Turn]
"""The time of each recognised word, and the label that it was given."""


class Count(NamedTuple):
    wrong: int
    words: int


def truths(conversation: Conversation, words: Words) -> list[tuple[str, str]]:
    """Who speaks at each word's middle, and its label. Overlaps and stray words are left out."""
    pairs = []
    for word in words:
        middle = (word.start + word.end) / 2
        gaps = [(max(t.start - middle, middle - t.end, 0), t.speaker) for t in conversation.turns]
        if len({speaker for gap, speaker in gaps if not gap}) < 2 and min(gaps)[0] <= _REACH:
            pairs.append((min(gaps)[1], word.speaker))
    return pairs


def wrong_voices(conversation: Conversation, words: Words) -> Count:
    """Labels are paired with speakers one to one, so a split counts as much as a merger."""
    if not (pairs := truths(conversation, words)):
        return Count(0, 0)
    table = contingency_matrix(*zip(*pairs, strict=True))
    return Count(len(pairs) - int(table[linear_sum_assignment(-table)].sum()), len(pairs))


def wrong_names(conversation: Conversation, words: Words) -> Count:
    pairs = truths(conversation, words)
    return Count(sum(speaker != label for speaker, label in pairs), len(pairs))


def percent(counts: Iterable[Count]) -> str:
    wrong, words = np.sum(list(counts), axis=0)
    return f"{100 * wrong / words:.1f}"


def error_rate(results: Iterable[tuple[Conversation, Words]]) -> list[str]:
    """With no collar, and with overlaps: the whole, then missed, falsely found and confused."""
    metric = DiarizationErrorRate()
    for conversation, words in results:
        whole = Timeline([Segment(0, to_seconds(len(conversation.samples)))])
        found = _annotation(words).support(_BRIDGED_PAUSE)
        metric(_annotation(conversation.turns), found, uem=whole)
    seconds = metric.accumulated_
    parts = (seconds[part] / seconds["total"] for part in _ERRORS)
    return [f"{100 * share:.1f}" for share in (abs(metric), *parts)]


def _annotation(turns: Iterable[Turn]) -> Annotation:
    annotation = Annotation()
    for number, turn in enumerate(turns):
        annotation[Segment(turn.start, turn.end), number] = turn.speaker
    return annotation
