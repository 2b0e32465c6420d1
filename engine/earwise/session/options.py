"""The options of a request: the same in a query string, on the command line and in Python."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator

from earwise.audio.channels import MOST_CHANNELS
from earwise.audio.live import LiveDecoder
from earwise.audio.raw import RawDecoder
from earwise.audio.recordings import IN_PROCESS, Decoders, FileDecoder, as_a_stream
from earwise.audio.resampling import LOWEST_RATE
from earwise.base.errors import OptionError, explain
from earwise.profile.terms import MOST_BOOSTED
from earwise.text.style import Dictation
from earwise.whisper.languages import AUTO, ENGLISH, language_code
from earwise_common.options import Encoding, speaker_id

MOST_SPEAKERS = 26
_MOST_PHRASES = 200
_LONGEST_PROMPT = 10_000
_REPEATABLE = ("boost", "phrase", "identify")


SpeakerId = Annotated[str, AfterValidator(speaker_id)]
Track = Annotated[int | None, Field(ge=0, le=9999)]


class RequestOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
    phrases_in_any_order: ClassVar[bool] = False
    reports_voiceprints: ClassVar[bool] = False
    shows_partials: ClassVar[bool] = True

    speaker: SpeakerId | None = Field(None, description="The profile to use and to update.")
    adapt: bool = Field(True, description="false uses the profile as it is and learns nothing.")
    language: str = Field(ENGLISH, description="An ISO 639-1 code, or auto.")
    translate: bool = Field(False, description="Put the text into English.")
    passes: int = Field(2, ge=1, le=2, description="1 makes the first pass's result the final.")
    sample_rate: int = Field(16_000, ge=LOWEST_RATE, le=192_000, description="Of raw audio.")
    channels: int = Field(1, ge=1, le=MOST_CHANNELS, description="Of raw audio.")
    encoding: Encoding = "s16le"
    track: Track = Field(None, description="Which audio track of a container, from 0.")
    multichannel: bool = Field(False, description="Recognise each channel by itself.")
    diarize: bool = Field(False, description="Tell the voices apart.")
    max_speakers: int | None = Field(
        None, ge=1, le=MOST_SPEAKERS, description="The most voices to find in a channel."
    )
    identify: list[SpeakerId] = Field(
        [], max_length=MOST_SPEAKERS, description="A profile to listen for. It implies diarize."
    )
    endpoint_ms: int | None = Field(
        None, ge=100, le=20_000, description="The pause that ends a segment."
    )
    boost: list[str] = Field([], max_length=MOST_BOOSTED, description="A word to favour.")
    phrase: list[str] = Field([], max_length=_MOST_PHRASES, description="Allows only these.")
    prompt: str = Field("", max_length=_LONGEST_PROMPT, description="Text that came before.")
    alternatives: int = Field(0, ge=0, le=50, description="How many N-best texts to add.")
    punctuate: bool = Field(True, description="false leaves punctuation out of the text.")
    capitalize: bool = Field(True, description="false writes the text in lower case.")
    digits: bool = Field(True, description="false writes numbers as they were spoken.")
    dictation: bool = Field(False, description='Write "comma", "new line" and the like as marks.')
    fillers: bool | None = Field(None, description='Whether the text has "um" and "uh".')

    @classmethod
    def parse(cls, query: Iterable[tuple[str, Any]]) -> Self:
        values: dict[str, Any] = {}
        for name, value in query:
            if name in _REPEATABLE:
                values.setdefault(name, []).append(value)
            elif values.setdefault(name, value) != value:
                raise OptionError(f"{name}: given twice, with different values")
        return cls.of(values)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise OptionError(explain(error)) from error

    @field_validator("language")
    @classmethod
    def _as_code(cls, text: str) -> str:
        return language_code(text) if text.strip() else ENGLISH

    @field_validator("boost", "phrase")
    @classmethod
    def _without_blanks(cls, texts: list[str]) -> list[str]:
        return list(dict.fromkeys(text for text in texts if text.strip()))

    @property
    def spoken_language(self) -> str:
        """Speech that is to be translated can be in any language, unless one is named."""
        return AUTO if self.translate and "language" not in self.model_fields_set else self.language

    @property
    def diarizes(self) -> bool:
        return self.diarize or bool(self.identify)

    @property
    def profiles(self) -> list[str]:
        """The ids of those that the request uses."""
        return list(dict.fromkeys(filter(None, [self.speaker, *self.identify])))

    @property
    def warnings(self) -> list[str]:
        """Name the options that the caller set explicitly and that will have no effect."""
        warnings = []
        if self.encoding == "auto":
            unused = sorted(self.model_fields_set & {"sample_rate", "channels"})
            warnings += [f"{name}: unused, as the container states its own" for name in unused]
        elif self.track is not None:
            warnings.append("track: unused, as raw audio has no tracks")
        if self.max_speakers and not self.diarizes:
            warnings.append("max_speakers: unused without diarize or identify")
        if self.boost and self.phrase:
            warnings.append("boost: it cannot add to what phrase allows")
        if self.translate and self.spoken_language == ENGLISH:
            warnings.append("translate: unused, as the language is English")
        return warnings

    @property
    def english_only(self) -> list[str]:
        """The options that are set, and that act only on English speech."""
        are_set = {
            "passes": self.passes == 1,
            "digits": not self.digits,
            "dictation": self.dictation,
            "fillers": self.fillers is not None,
        }
        return [name for name, is_set in are_set.items() if is_set]

    @property
    def dictation_mode(self) -> Dictation:
        """Someone who speaks their marks wants no others, unless they ask for both."""
        wants_both = self.punctuate and "punctuate" in self.model_fields_set
        if not self.dictation:
            return Dictation.OFF
        return Dictation.PUNCTUATED if wants_both else Dictation.ON

    def for_file(self) -> Self:
        """A whole file has a header, unless the caller describes raw audio."""
        described = self.model_fields_set & {"encoding", "sample_rate", "channels"}
        return self if described else self.model_copy(update={"encoding": "auto"})

    def file_decoder(self, decoders: Decoders = IN_PROCESS) -> FileDecoder:
        if self.for_file().encoding == "auto":
            return partial(decoders.file, track=self.track, multichannel=self.multichannel)
        return as_a_stream(partial(self.open_decoder, decoders))

    def open_decoder(self, decoders: Decoders = IN_PROCESS) -> LiveDecoder:
        if self.encoding == "auto":
            return decoders.live(self.track, self.multichannel)
        return RawDecoder(self.encoding, self.sample_rate, self.channels, self.multichannel)
