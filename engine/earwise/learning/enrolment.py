"""What a recording with its text gives the proposer: prompts, and examples for tuning."""

from collections.abc import Sequence
from typing import NamedTuple

from earwise.base.steps import Steps
from earwise.base.units import Samples, to_samples
from earwise.learning.pieces import Piece
from earwise.model.parts import Model
from earwise.profile.examples import LONGEST_EXAMPLE, PIECE_MARK, Example, Label
from earwise.proposer.search import WhisperSearch
from earwise.text.restyling import restyled
from earwise.whisper.spectra import to_spectrum

_SPARE_TOKENS = 20


class EnrolmentAudio(NamedTuple):
    samples: Samples
    gathers: bool
    """Whether the profile keeps examples."""


def in_proposers_style(model: Model, recording: EnrolmentAudio, piece: Piece) -> Steps[str]:
    """Empty if there is no proposer, or if the piece is too long for it."""
    if not model.proposer or (samples := _audio(model, recording, piece)) is None:
        return ""
    network, text = model.proposer.network, piece.text
    audio = yield from network.encode(samples, model.proposer.config.merged_shares)
    search = WhisperSearch(network, audio, network.vocabulary.prompt())
    # A proposal that loops is cut short, and still has a style.
    yield from search.decode_greedily(text.lower(), _SPARE_TOKENS + 3 * len(piece.words))
    return restyled(text, search.text) if search.text else ""


def examples_of(
    model: Model, recording: EnrolmentAudio, name: str, texts: Sequence[tuple[Piece, str]]
) -> Steps[tuple[Example, ...]]:
    """Take each piece with its text in the proposer's style."""
    examples = []
    for number, (piece, text) in enumerate(texts if recording.gathers and model.proposer else ()):
        if text and (samples := _audio(model, recording, piece)) is not None:
            example_id = f"{name}{PIECE_MARK}{number}"
            examples.append(Example(example_id, to_spectrum(samples), text, Label.TRUE))
            yield
    return tuple(examples)


def _audio(model: Model, recording: EnrolmentAudio, piece: Piece) -> Samples | None:
    size = model.front_end.frame_samples
    samples = recording.samples[piece.speech.start * size : piece.speech.stop * size]
    return samples if len(samples) < to_samples(LONGEST_EXAMPLE) else None
