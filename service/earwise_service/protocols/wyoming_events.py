"""Reading Wyoming's events. The package's own reader trusts any length, and hides bad JSON."""

import asyncio
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from earwise.base.errors import explain
from earwise_service.base.errors import MessageError

_MOST_DATA_BYTES, _MOST_PAYLOAD_BYTES = 2**20, 16 * 2**20
_DATA = TypeAdapter(dict[str, Any])

Fields = TypeVar("Fields", bound=BaseModel)


class _Header(BaseModel):
    type: str
    data: dict[str, Any] | None = None
    data_length: int | None = Field(None, ge=0, le=_MOST_DATA_BYTES)
    payload_length: int | None = Field(None, ge=0, le=_MOST_PAYLOAD_BYTES)


class Event(NamedTuple):
    kind: str
    data: dict[str, Any]
    payload: bytes

    def fields(self, shape: type[Fields]) -> Fields:
        try:
            return shape.model_validate(self.data)
        except ValidationError as error:
            raise MessageError(f"{self.kind}: {explain(error)}") from error


async def read_event(reader: asyncio.StreamReader) -> Event:
    """Raises `IncompleteReadError` if the client has gone."""
    try:
        header = _Header.model_validate_json(await reader.readuntil(b"\n"))
        data = _DATA.validate_json(await reader.readexactly(header.data_length or 0) or b"{}")
    except asyncio.LimitOverrunError as error:
        raise MessageError("an event's first line is too long") from error
    except ValidationError as error:
        raise MessageError(f"this is not a Wyoming event: {explain(error)}") from error
    payload = await reader.readexactly(header.payload_length or 0)
    return Event(header.type, (header.data or {}) | data, payload)
