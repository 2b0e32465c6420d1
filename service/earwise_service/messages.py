"""The JSON messages of `WS /v1/stream`, and the bodies of HTTP replies."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from earwise.errors import EarwiseError, explain
from earwise.results import Alternative, Final, Result, Word
from earwise_service.errors import MessageError


class _FromClient(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Flush(_FromClient):
    type: Literal["flush"]


class End(_FromClient):
    type: Literal["end"]


class Correct(_FromClient):
    type: Literal["correct"]
    id: str
    text: str


Control = Flush | End | Correct
_CONTROL: TypeAdapter[Control] = TypeAdapter(Annotated[Control, Field(discriminator="type")])


def parse_control(text: str) -> Control:
    try:
        return _CONTROL.validate_json(text)
    except ValidationError as error:
        raise MessageError(
            f'{explain(error)[:300]}. Send audio as binary, or JSON such as {{"type": "end"}}'
        ) from error


class Ready(BaseModel):
    type: Literal["ready"] = "ready"
    model: str
    model_id: str
    encoding: str
    sample_rate: int | None
    channels: int | None
    speaker: str | None
    passes: int
    warnings: list[str]


class PartialMessage(BaseModel):
    type: Literal["partial"] = "partial"
    id: str
    text: str
    end: float


class FinalMessage(BaseModel):
    type: Literal["final"] = "final"
    id: str
    text: str
    spoken: str
    start: float
    end: float
    confidence: float
    words: tuple[Word, ...]
    alternatives: tuple[Alternative, ...]
    degraded: bool


def result_message(result: Result) -> PartialMessage | FinalMessage:
    if isinstance(result, Final):
        return FinalMessage(**vars(result.segment))
    return PartialMessage(**vars(result))


class Acknowledgement(BaseModel):
    type: Literal["flushed", "done"]


class Problem(BaseModel):
    code: str
    message: str


class ErrorMessage(Problem):
    type: Literal["error"] = "error"

    @classmethod
    def of(cls, error: EarwiseError) -> "ErrorMessage":
        return cls(code=error.code, message=str(error))


class ErrorBody(BaseModel):
    error: Problem


class Speaker(BaseModel):
    id: str


class SpeakerList(BaseModel):
    speakers: list[Speaker]


class Learnt(BaseModel):
    speech_seconds: float
    segments: int


class SpeakerDetails(Learnt, Speaker):
    """The totals are those of the model being served."""

    created: str
    models: dict[str, Learnt]
