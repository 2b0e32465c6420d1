"""The options of a request as Python callers give them, and the rule for a speaker's id."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from earwise_common.errors import OptionError

Encoding = Literal["s16le", "f32le", "mulaw", "alaw", "auto"]

_LONGEST_SPEAKER_ID = 128


class Options(TypedDict, total=False):
    """The keyword arguments of `transcribe` and `stream`. The engine checks their values."""

    adapt: bool
    language: str
    translate: bool
    passes: int
    sample_rate: int
    channels: int
    encoding: Encoding
    track: int
    multichannel: bool
    diarize: bool
    max_speakers: int
    endpoint_ms: int
    boost: Sequence[str]
    phrase: Sequence[str]
    prompt: str
    alternatives: int
    punctuate: bool
    capitalize: bool
    digits: bool
    dictation: bool
    fillers: bool


def speaker_id(text: str) -> str:
    """Any short printable text. An accent is the same however the keyboard composed it."""
    if not 0 < len(text) <= _LONGEST_SPEAKER_ID:
        raise ValueError(f"a speaker id has 1 to {_LONGEST_SPEAKER_ID} characters")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("a speaker id cannot hold control characters")
    if text in (".", ".."):
        raise ValueError("a speaker id cannot be . or .., which URLs cannot carry")
    return unicodedata.normalize("NFC", text)


def checked_speaker_id(text: str) -> str:
    """For callers with no pydantic model to report the fault."""
    try:
        return speaker_id(text)
    except ValueError as error:
        raise OptionError(str(error)) from error


def checked_replacements(given: Mapping[str, str]) -> Mapping[str, str]:
    if not isinstance(given, Mapping) or not all(
        isinstance(t, str) for t in (*given, *given.values())
    ):
        raise OptionError("replacements: expected a mapping from texts to texts")
    return given
