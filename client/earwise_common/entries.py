"""An entry of a word list."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """A word or a short phrase, as its user gave it."""

    __pydantic_config__ = {"extra": "forbid"}  # noqa: RUF012 - for the service, which validates it

    text: str
    sounds_like: tuple[str, ...] = ()
