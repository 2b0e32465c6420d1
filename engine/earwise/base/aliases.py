"""Settings that have been renamed. Files that users wrote with the old key must still open."""

from typing import Any

from pydantic import AliasChoices, Field


def renamed(key: str, *, was: str) -> Any:
    """Let a field accept its old key too. The result goes into the field's `Annotated`."""
    return Field(validation_alias=AliasChoices(key, was))
