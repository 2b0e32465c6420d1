"""The errors that a caller can cause and fix. Each `code` is stable and goes on the wire."""

from collections.abc import Sequence
from typing import Any, Protocol

from earwise_common.errors import AudioError as AudioError
from earwise_common.errors import EarwiseError as EarwiseError
from earwise_common.errors import OptionError as OptionError


class TrackError(AudioError):
    """The file lacks the track that was asked for. Another file of the same batch may have it."""

    code = "bad_option"


class LanguageError(OptionError):
    code = "unsupported_language"


class ModelError(EarwiseError):
    """A model, or a file that it needs, is missing or unreadable."""

    code = "bad_model"


class DataError(EarwiseError):
    """A manifest, recipe, dictionary or language model is malformed."""

    code = "bad_data"


class TooLargeError(EarwiseError):
    """The input is past a stated limit."""

    code = "too_large"


class ProfileError(EarwiseError):
    """Stored speaker data cannot be used."""

    code = "bad_profile"


class LaterFormatError(ProfileError):
    """The profile is not damaged, but was written by a later release."""


class FrozenError(EarwiseError):
    code = "frozen"

    def __init__(self) -> None:
        super().__init__("the profile is frozen; unfreeze it to teach it")


class UnknownSegmentError(EarwiseError):
    code = "unknown_segment"


class MismatchError(EarwiseError):
    """The text of a correction or an enrolment does not match its audio."""

    code = "text_mismatch"


class StoreError(EarwiseError):
    """The profile store cannot be reached or used."""

    code = "store_unavailable"


class _Invalid(Protocol):
    def errors(self) -> Sequence[Any]: ...


def explain(error: _Invalid) -> str:
    """Say in one line which fields pydantic refused, and why."""
    problems = []
    for problem in error.errors()[:5]:
        field = ".".join(map(str, problem["loc"]))
        unknown = problem["type"] in ("extra_forbidden", "unexpected_keyword_argument")
        reason = "unknown name" if unknown else problem["msg"].removeprefix("Value error, ")
        problems.append(f"{field}: {reason}" if field else reason)
    return "; ".join(problems)
