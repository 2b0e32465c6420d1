"""The JSON messages of `WS /v1/stream`, and the bodies of HTTP replies."""

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from earwise.audio.channels import MOST_CHANNELS
from earwise.base.errors import EarwiseError, explain
from earwise.interface.results import Final, Result
from earwise.profile.terms import MOST_LISTED, Unused
from earwise.profile.voice import SupervisedUpdate
from earwise.session.tuning import Stage
from earwise_common.entries import Entry
from earwise_common.results import Alternative, Segment, TuningReport, Word
from earwise_common.transcripts import Transcript
from earwise_service.base.errors import MessageError

LONGEST_REFERENCE = 10_000
_ONE_LINE = r"^[^\x00-\x1f]+$"


class _FromClient(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Flush(_FromClient):
    type: Literal["flush"]


class End(_FromClient):
    type: Literal["end"]


class Correction(_FromClient):
    id: str = Field(max_length=128)
    text: str = Field(max_length=LONGEST_REFERENCE)


class Correct(Correction):
    type: Literal["correct"]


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
    channel: int | None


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
    phrase: str | None
    other_voice: bool
    speaker: str | None
    channel: int | None
    language: str


def result_message(result: Result) -> PartialMessage | FinalMessage:
    if isinstance(result, Final):
        return FinalMessage(**vars(result.segment))
    return PartialMessage(**vars(result))


class Acknowledgement(BaseModel):
    type: Literal["flushed", "done"]


class Progress(BaseModel):
    type: Literal["progress"] = "progress"
    seconds: float
    duration: float


class Transcribed(BaseModel):
    type: Literal["done"] = "done"
    duration: float
    warnings: list[str]


class LanguageList(BaseModel):
    languages: tuple[str, ...]


class TuningOptions(_FromClient):
    progress: bool = Field(False, description="Reply with a line of JSON for each step.")


class TuningProgress(BaseModel):
    type: Literal["progress"] = "progress"
    stage: Stage
    done: float
    """The fraction of this stage."""


class Tuned(BaseModel):
    """Also has the fields of a `TuningReport`."""

    model_config = ConfigDict(extra="allow")

    type: Literal["done"] = "done"


class _TimedWord(BaseModel):
    word: str = Field(pattern=_ONE_LINE, max_length=1000)
    start: float = Field(ge=0, le=1e9)
    end: float = Field(ge=0, le=1e9)


class _TimedWords(BaseModel):
    words: list[_TimedWord] = Field(max_length=2000)
    text: str = Field("", max_length=100_000)
    """It shows where the spaces are, in a script that has few."""
    speaker: str | None = Field(None, pattern=_ONE_LINE, max_length=128)
    channel: int | None = Field(None, ge=0, lt=MOST_CHANNELS)

    def segment(self) -> Segment:
        words = tuple(Word(**vars(word), confidence=1) for word in self.words)
        return Segment(
            "", self.text, "", 0, 0, 1, words, speaker=self.speaker, channel=self.channel
        )


class Subtitling(BaseModel):
    """Takes a reply of `/v1/transcribe` as it is."""

    segments: list[_TimedWords]
    duration: float = Field(0, ge=0, le=1e9)

    def transcript(self) -> Transcript:
        return Transcript(self.duration, [timed.segment() for timed in self.segments])


class Taught(BaseModel):
    id: str
    speech_seconds: float
    learnt: list[str]
    """The words that were added to the speaker's."""

    @classmethod
    def of(cls, update: SupervisedUpdate) -> Self:
        learnt = [term.entry.text for term in update.terms]
        seconds = round(update.delta.speech_seconds, 2)
        return cls(id=update.delta.id, speech_seconds=seconds, learnt=learnt)


class Enrolled(Taught):
    warnings: list[str]


class Corrected(Taught):
    type: Literal["corrected"] = "corrected"


class Problem(BaseModel):
    code: str
    message: str


class ErrorMessage(Problem):
    type: Literal["error"] = "error"
    id: str | None = None
    """The segment's id, if the error refuses a correction."""

    @classmethod
    def of(cls, error: EarwiseError, id: str | None = None) -> "ErrorMessage":
        return cls(code=error.code, message=str(error), id=id)


class WarningMessage(Problem):
    type: Literal["warning"] = "warning"


class ErrorBody(BaseModel):
    error: Problem


def _entry(given: object) -> object:
    return {"text": given} if isinstance(given, str) else given


class Speaker(BaseModel):
    id: str


class SpeakerList(BaseModel):
    speakers: list[Speaker]


class Learnt(BaseModel):
    speech_seconds: float
    segments: int
    undoable: int
    """How many of the last segments a reset can take back on their own."""


class TuningDetails(BaseModel):
    """The errors are the proposer's, in the round that made the adapter in use."""

    tuned_seconds: float = 0.0
    waiting_seconds: float = 0.0
    held_back_words: int = 0
    errors_before: int = 0
    errors_after: int = 0
    last: TuningReport | None = None
    """Of the latest round, whether or not its adapter was kept."""


class SpeakerDetails(Learnt, Speaker):
    """The totals are those of the model being served."""

    created: str
    frozen: bool
    words: int
    voiceprint_seconds: float = 0.0
    """How much speech the voiceprint rests on."""
    models: dict[str, Learnt]
    damaged: list[str]
    """The parts that were set aside."""
    tuning: TuningDetails = Field(default_factory=TuningDetails)


class SpeakerChange(_FromClient):
    frozen: bool


class Reset(_FromClient):
    segments: int | None = Field(None, ge=1)


class ReplacementEntry(_FromClient):
    model_config = ConfigDict(serialize_by_alias=True)

    said: str = Field(alias="from")
    written: str = Field(alias="to")


class NewWordList(_FromClient):
    """What is left out stays as it is."""

    words: list[Annotated[Entry, BeforeValidator(_entry)]] | None = Field(
        None, max_length=MOST_LISTED
    )
    learnt: list[str] | None = None
    """Which of the words learnt from corrections to keep."""
    replacements: list[ReplacementEntry] | None = None

    @model_validator(mode="after")
    def _check_not_empty(self) -> Self:
        if self.words is None and self.learnt is None and self.replacements is None:
            raise ValueError("expected words, learnt or replacements")
        return self


class WordList(BaseModel):
    words: list[Entry]
    learnt: list[str]
    replacements: list[ReplacementEntry]


class TakenWordList(WordList):
    unused: list[Unused]
