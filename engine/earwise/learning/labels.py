"""Makes the examples that the proposer is tuned on."""

from collections.abc import Sequence
from dataclasses import replace

from earwise.base.units import Samples, to_samples
from earwise.profile.examples import LONGEST_EXAMPLE, Example, Label
from earwise.whisper.languages import ENGLISH
from earwise.whisper.spectra import to_spectrum


def example_of(
    segment_id: str, samples: Samples, words: Sequence[tuple[str, float]], language: str = ENGLISH
) -> Example | None:
    """Take a final's written words, each with its confidence."""
    if len(samples) > to_samples(LONGEST_EXAMPLE):
        return None
    unlabelled = Example(segment_id, to_spectrum(samples), "", Label.FINAL, language=language)
    return labelled(unlabelled, words, Label.FINAL)


def labelled(example: Example, words: Sequence[tuple[str, float]], label: Label) -> Example:
    parts = [(part, round(confidence, 3)) for text, confidence in words for part in text.split()]
    text, confidences = " ".join(part for part, _ in parts), tuple(c for _, c in parts)
    return replace(example, text=text, label=label, confidences=confidences)
