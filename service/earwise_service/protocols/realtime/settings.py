"""A Realtime session's settings, in both of OpenAI's layouts, and as Earwise's options."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from earwise.audio.raw import RawDecoder, RawEncoding
from earwise.audio.resampling import LOWEST_RATE
from earwise.base.errors import OptionError, explain
from earwise_service.protocols.query_reader import QueryReader, TranslatedOptions, read_language

Json = dict[str, Any]
_MediaType = Literal["audio/pcm", "audio/pcmu", "audio/pcma"]
_BetaFormat = Literal["pcm16", "g711_ulaw", "g711_alaw"]

_FORMATS: dict[_MediaType, tuple[_BetaFormat, RawEncoding, int]] = {
    "audio/pcm": ("pcm16", "s16le", 24_000),
    "audio/pcmu": ("g711_ulaw", "mulaw", 8000),
    "audio/pcma": ("g711_alaw", "alaw", 8000),
}
_MEDIA_TYPES = {beta_name: media_type for media_type, (beta_name, _, _) in _FORMATS.items()}
# At OpenAI, these send deltas before a commit, and have no turn detection.
_LIVE_MODELS = ("gpt-live-transcribe", "gpt-realtime-whisper")
# The shortest pause is OpenAI's default. Shorter ones would split sentences.
_PAUSES_MS = range(500, 20_001)
_USUAL_THRESHOLD = 0.5
_MOST_IGNORED = 20


class _Fields(BaseModel):
    """Those that are not declared give a warning, not an error."""

    model_config = ConfigDict(extra="allow", frozen=True)

    def merged(self, update: Self) -> Self:
        given = update.model_fields_set & type(self).model_fields.keys()
        return self.model_copy(update={name: getattr(update, name) for name in given})

    def ignored(self) -> Iterator[str]:
        """An option that is off needs no warning."""
        for name, value in self:
            if isinstance(value, _Fields):
                yield from value.ignored()
            elif value and name not in type(self).model_fields:
                yield name


class Format(_Fields):
    type: _MediaType = "audio/pcm"
    rate: int | None = Field(default=None, ge=LOWEST_RATE, le=192_000)

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if self.type != "audio/pcm" and self.rate not in (None, 8000):
            raise ValueError(f"the rate of {self.type} is always 8000")
        return self

    def open_decoder(self) -> RawDecoder:
        _, encoding, usual_rate = _FORMATS[self.type]
        return RawDecoder(encoding, self.rate or usual_rate, channels=1)

    def shown(self) -> Json:
        rate = {"rate": self.rate or _FORMATS[self.type][2]} if self.type == "audio/pcm" else {}
        return {"type": self.type, **rate}


class Transcription(_Fields):
    model: str | None = Field(default=None, max_length=200)
    language: str | None = None
    languages: list[str] | None = None
    prompt: str | None = None
    keywords: list[str] | None = None

    @property
    def is_live(self) -> bool:
        return (self.model or "").startswith(_LIVE_MODELS)

    def merged(self, update: Self) -> Self:
        """`language` and `languages` are one setting, so either replaces both."""
        if update.model_fields_set & {"language", "languages"}:
            update = update.model_copy(
                update={"language": update.language, "languages": update.languages}
            )
        return super().merged(update)


class TurnDetection(_Fields):
    type: Literal["server_vad", "semantic_vad"] = "server_vad"
    threshold: float | None = None
    prefix_padding_ms: int | None = Field(default=300, ge=0, le=60_000)
    silence_duration_ms: int | None = Field(default=None, ge=0)

    @property
    def pause_ms(self) -> int:
        return min(max(self.silence_duration_ms or 0, _PAUSES_MS[0]), _PAUSES_MS[-1])

    def warnings(self, used_pause_ms: int | None) -> Iterator[str]:
        if self.type == "semantic_vad":
            yield "semantic_vad: not supported, so a turn ends at a pause"
        if self.threshold not in (None, _USUAL_THRESHOLD):
            yield "threshold: unused, as speech is detected by its words and not by its volume"
        if self.silence_duration_ms not in (None, used_pause_ms):
            yield f"silence_duration_ms: {used_pause_ms} ms is used instead"


class _Input(_Fields):
    format: Format | None = None
    transcription: Transcription | None = None
    turn_detection: TurnDetection | None = None


class _Audio(_Fields):
    input: _Input | None = None


class Update(_Fields):
    """The `session` of a client's event. The last three fields are the beta API's layout."""

    type: Literal["transcription", "realtime"] = "transcription"
    model: str | None = None
    audio: _Audio | None = None
    input_audio_format: _BetaFormat | None = None
    input_audio_transcription: Transcription | None = None
    turn_detection: TurnDetection | None = None

    @classmethod
    def parse(cls, session: Json) -> Self:
        try:
            return cls.model_validate(session)
        except ValidationError as error:
            raise OptionError(explain(error)) from error

    @property
    def changes(self) -> Json:
        """The settings that it names, in either layout. A value of None turns one off."""
        beta = {"input_audio_transcription": "transcription", "turn_detection": "turn_detection"}
        changes = {
            new: getattr(self, old) for old, new in beta.items() if old in self.model_fields_set
        }
        if self.input_audio_format:
            changes["format"] = Format(type=_MEDIA_TYPES[self.input_audio_format])
        if current := self.audio and self.audio.input:
            changes |= {name: value for name, value in current if name in current.model_fields_set}
        return changes

    def warnings(self) -> Iterator[str]:
        if self.type == "realtime":
            yield "type: Earwise only transcribes, so the session gives no responses"
        for name in islice(self.ignored(), _MOST_IGNORED):
            yield f"{name[:40]}: not supported, and ignored"


@dataclass(frozen=True)
class Settings:
    query: tuple[tuple[str, str], ...]
    format: Format
    transcription: Transcription
    turn_detection: TurnDetection | None

    @classmethod
    def initial(cls, query: Iterable[tuple[str, str]]) -> Self:
        return cls(tuple(query), Format(), Transcription(), TurnDetection())

    def updated(self, update: Update) -> Self:
        """What the update leaves out keeps its value."""
        changes, transcription, detection = update.changes, self.transcription, self.turn_detection
        if "transcription" in changes:
            given = changes["transcription"]
            transcription = transcription.merged(given) if given else Transcription()
        if "turn_detection" in changes:
            given = changes["turn_detection"]
            detection = (detection or TurnDetection()).merged(given) if given else None
        elif transcription.is_live and not self.transcription.is_live:
            detection = None
        return replace(
            self,
            format=changes.get("format") or self.format,
            transcription=transcription,
            turn_detection=detection,
        )

    def options(self) -> TranslatedOptions:
        """The audio's format is not among them, as the input buffer decodes it."""
        reader, wanted = QueryReader(self.query), self.transcription
        if reader.flag("multichannel"):
            reader.warnings.append("multichannel: unused, as the audio has one channel")
        in_query = read_language(reader.all("language"))
        return TranslatedOptions.read(
            reader,
            ("model", "intent"),
            language=read_language([wanted.language or "", *(wanted.languages or ())]) or in_query,
            prompt=wanted.prompt or None,
            boost=reader.boosts(wanted.keywords or ()),
            endpoint_ms=self.turn_detection.pause_ms if self.turn_detection else None,
        )

    def shown(self, pause_ms: int | None, *, beta: bool) -> Json:
        """`pause_ms` is the pause in use, which the query can set as well."""
        transcription, detection = self.transcription.model_dump(exclude_none=True), None
        if self.turn_detection:
            padding = self.turn_detection.prefix_padding_ms or 0
            detection = {
                "type": "server_vad",
                "prefix_padding_ms": padding,
                "silence_duration_ms": pause_ms,
            }
        if beta:
            return {
                "input_audio_format": _FORMATS[self.format.type][0],
                "input_audio_transcription": transcription,
                "turn_detection": detection,
            }
        audio = {
            "format": self.format.shown(),
            "transcription": transcription,
            "turn_detection": detection,
        }
        return {"type": "transcription", "audio": {"input": audio}}
