"""Makes the examples that the proposer is tuned on."""

from collections.abc import Sequence

from earwise.base.units import Samples, to_samples
from earwise.profile.examples import LONGEST_EXAMPLE, Example, Label
from earwise.whisper.spectra import to_spectrum


def example_of(
    segment_id: str, samples: Samples, words: Sequence[tuple[str, float]]
) -> Example | None:
    """Take a final's written words, each with its confidence."""
    if len(samples) > to_samples(LONGEST_EXAMPLE):
        return None
    return labelled(Example(segment_id, to_spectrum(samples), "", Label.FINAL), words, Label.FINAL)


def labelled(example: Example, words: Sequence[tuple[str, float]], label: Label) -> Example:
    parts = [(part, round(confidence, 3)) for text, confidence in words for part in text.split()]
    text, confidences = " ".join(part for part, _ in parts), tuple(c for _, c in parts)
    return Example(example.id, example.spectrum, text, label, confidences)
