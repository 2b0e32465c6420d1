"""The flags that several commands share. One that is None was not given."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

if TYPE_CHECKING:
    from earwise.session.options import RequestOptions
    from earwise_service.base.settings import Settings

Model = Annotated[
    str | None,
    Option(help="default, accurate, classic, a model's id, or a trained model's folder."),
]
Weights = Annotated[
    Path | None, Option(help="A folder with Whisper's files, instead of a download.")
]
Proposer = Annotated[
    str | None,
    Option(help="A Whisper checkpoint's hub name or folder, or a transcription server's URL."),
]
Teacher = Annotated[
    str | None,
    Option(help="A stronger recogniser, named as for --proposer, that labels speech for tuning."),
]
Store = Annotated[
    str | None,
    Option(help="redis://host:port/db or sqlite:///path. Default: SQLite, in your data folder."),
]
Tenant = Annotated[str | None, Option(help="Whose speakers are meant. Default: default.")]
KeepWording = Annotated[
    bool | None,
    Option(help="Store a speaker's last 5,000 words, to learn their wording. Default: yes."),
]
KeepSpectra = Annotated[
    float | None,
    Option(
        help="Seconds for which spectra are stored for tuning. Speech can be rebuilt from them. "
        "Default: as long as features, which is 3600."
    ),
]
Workers = Annotated[int | None, Option(help="How many cores to use. Default: all.")]
Scheduler = Annotated[str | None, Option(help="Run on the Dask cluster at this address.")]

Speaker = Annotated[str | None, Option(help="The profile to use and to update.")]
Diarize = Annotated[bool, Option(help="Tell the voices apart.")]
MaxSpeakers = Annotated[int | None, Option(help="The most voices to find in a channel.")]
Identify = Annotated[
    list[str] | None, Option(help="A profile to listen for. Repeatable; implies --diarize.")
]
Multichannel = Annotated[bool, Option(help="Recognise each channel by itself.")]
Adapt = Annotated[bool, Option(help="Learn from this audio.")]
Passes = Annotated[int, Option(help="1 keeps the first pass's words, for less work.")]
Boost = Annotated[list[str] | None, Option(help="A word to favour. Repeatable.")]
Phrase = Annotated[list[str] | None, Option(help="Allow only these. Repeatable.")]
Prompt = Annotated[str | None, Option(help="Text that came before, or is spelt as wanted.")]
Track = Annotated[
    int | None, Option(help="Which audio track, from 0. Default: the file's default track.")
]
EndpointMs = Annotated[int | None, Option(help="The pause that ends a segment.")]
Language = Annotated[str | None, Option(help="An ISO 639-1 code, or auto. Default: en.")]
Translate = Annotated[bool | None, Option("--translate", help="Put the text into English.")]
Dictation = Annotated[
    bool | None, Option("--dictation", help='Write "comma", "new line" and the like as marks.')
]
Fillers = Annotated[
    bool | None, Option(help='Write "um" and "uh", or leave them out. Default: as recognised.')
]
Punctuate = Annotated[bool | None, Option(help="Write punctuation. Default: yes.")]
Capitalize = Annotated[bool, Option(help="Write capitals.")]
Digits = Annotated[bool, Option(help="Write numbers in digits.")]


def settings_of(context: Context) -> "Settings":
    """Read those of a command's flags that are settings."""
    from earwise_service.base.settings import Settings, read_settings

    return read_settings(**_given(context, Settings.model_fields.keys()))


def options_of(context: Context) -> "RequestOptions":
    """Read those of a command's flags that are options of a request."""
    from earwise.session.options import RequestOptions

    return RequestOptions.of(_given(context, RequestOptions.model_fields.keys()))


def _given(context: Context, names: Iterable[str]) -> dict[str, object]:
    values = {name: context.params.get(name) for name in names}
    return {name: value for name, value in values.items() if value not in (None, (), [])}
