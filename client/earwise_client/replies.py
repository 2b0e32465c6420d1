"""The service's JSON, as Python's types."""

from dataclasses import dataclass

from pydantic import TypeAdapter

from earwise_common.entries import Entry
from earwise_common.errors import EarwiseError
from earwise_common.results import Partial, Segment

UNREACHABLE = "unreachable"


class ServiceError(EarwiseError):
    """`code` is one of the service's, or `unreachable` if no answer came from it."""

    def __init__(self, message: str, code: str = UNREACHABLE) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class SpeakerSummary:
    id: str
    created: str
    frozen: bool
    speech_seconds: float
    segments: int
    undoable: int
    words: int


read_segment = TypeAdapter(Segment).validate_python
read_partial = TypeAdapter(Partial).validate_python
read_summary = TypeAdapter(SpeakerSummary).validate_python
read_entry = TypeAdapter(Entry).validate_python
