"""The service's JSON, as Python's types."""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from earwise_common.errors import EarwiseError

UNREACHABLE = "unreachable"

_Value = TypeVar("_Value")
_field_types: Callable[[type], dict[str, Any]] = cache(get_type_hints)


class ServiceError(EarwiseError):
    """`code` is one of the service's, or `unreachable` if no answer came from it."""

    def __init__(self, message: str, code: str = UNREACHABLE) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class SpeakerSummary:
    """What a profile holds. `undoable` is how many of its segments `Client.reset` can undo."""

    id: str
    created: str
    frozen: bool
    speech_seconds: float
    segments: int
    undoable: int
    words: int


def read(kind: type[_Value], fields: dict[str, Any]) -> _Value:
    """Build a dataclass from a JSON object. Fields that a later service adds are ignored."""
    types = _field_types(kind)
    return kind(**{name: _convert(types[name], fields[name]) for name in types if name in fields})


def _convert(kind: Any, value: Any) -> Any:
    if isinstance(kind, type) and is_dataclass(kind):
        return read(kind, value)
    if get_origin(kind) is tuple:
        return tuple(_convert(get_args(kind)[0], item) for item in value)
    return float(value) if kind is float else value
