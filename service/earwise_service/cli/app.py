"""The command line. The engine is imported only by the command that needs it.

A command's parameters declare its flags. Most reach it by name, through its context.
"""

import io
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Context, Option

from earwise.base.errors import EarwiseError
from earwise.evaluation.modes import Adaptation
from earwise_common.transcripts import Format
from earwise_service.base.logs import LogFormat, start_logging
from earwise_service.cli import flags, speakers
from earwise_service.cli.flags import options_of, settings_of
from earwise_service.cli.printers import LiveFormat

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(speakers.app, name="speakers")


def _print_version(requested: bool) -> None:
    if requested:
        print(f"earwise {version('earwise')}")
        raise typer.Exit


def _access(text: str) -> Any:
    return Option(help=text, rich_help_panel="Access")


def _limit(text: str) -> Any:
    return Option(help=text, rich_help_panel="Limits")


@app.callback()
def earwise(
    _: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Streaming speech recognition that gets better at each speaker while they talk."""
    start_logging()


@app.command()
def serve(
    context: Context,
    host: Annotated[str | None, Option(help="Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, Option(help="Default: 8000.")] = None,
    workers: flags.Workers = None,
    model: flags.Model = None,
    weights: flags.Weights = None,
    proposer: flags.Proposer = None,
    multilingual: Annotated[
        bool | None,
        Option(
            help="Fetch and load the weights for other languages at the start, "
            "not at their first use."
        ),
    ] = None,
    unload_after: Annotated[
        float | None,
        Option(help="Stop the engines after so many idle seconds, to give their memory back."),
    ] = None,
    store: flags.Store = None,
    spool: Annotated[
        Path | None, Option(help="A folder for what is learnt while the store is down.")
    ] = None,
    keep_wording: flags.KeepWording = None,
    tune: Annotated[
        Literal["idle", "request", "off"] | None,
        Option(help="When to tune the proposer on each speaker. Default: idle."),
    ] = None,
    teacher: flags.Teacher = None,
    keep_spectra: flags.KeepSpectra = None,
    log_format: Annotated[LogFormat | None, Option(help="Default: text.")] = None,
    api_key: Annotated[str | None, _access("Require this key.")] = None,
    keys_file: Annotated[Path | None, _access("Require one of these: lines of TENANT KEY.")] = None,
    tenant: Annotated[str | None, _access("Of all but the keys file. Default: default.")] = None,
    allow_origin: Annotated[
        list[str] | None, _access("Let this site's pages call. Repeatable.")
    ] = None,
    tls_cert: Annotated[Path | None, _access("Serve TLS with this PEM certificate.")] = None,
    tls_key: Annotated[Path | None, _access("Its private key, if in another file.")] = None,
    wyoming_port: Annotated[int | None, _access("Serve Wyoming here, with no key or TLS.")] = None,
    wyoming_speaker: Annotated[str | None, _access("For clients that name none.")] = None,
    max_streams: Annotated[int | None, _limit("With uploads. Default: 16 a worker.")] = None,
    max_upload_mb: Annotated[float | None, _limit("Default: 4096.")] = None,
    max_upload_hours: Annotated[float | None, _limit("Default: 24.")] = None,
    max_connection_hours: Annotated[
        float | None, _limit("Of a live stream, which must then reconnect. Default: none.")
    ] = None,
    idle_seconds: Annotated[float | None, _limit("With no message at all. Default: 600.")] = None,
    max_lag: Annotated[
        float | None, _limit("Seconds behind a live stream at which finals degrade. Default: 8.")
    ] = None,
    engine_timeout: Annotated[
        float | None,
        _limit("Replace an engine that has done nothing for so many seconds. Default: 20."),
    ] = None,
    keep_features: Annotated[
        float | None, _limit("Seconds for which a segment can be corrected. Default: 3600.")
    ] = None,
) -> None:
    """Run the service. Every flag is also the variable EARWISE_<FLAG>."""
    from earwise_service.cli.serve import serve

    serve(settings_of(context))


@app.command()
def transcribe(
    context: Context,
    files: Annotated[list[Path], Argument(help="Audio or video files, or folders of them.")],
    format_: Annotated[Format, Option("--format")] = Format.TEXT,
    output: Annotated[Path | None, Option(help="Write a file for each into this folder.")] = None,
    speaker: flags.Speaker = None,
    adapt: flags.Adapt = True,
    diarize: flags.Diarize = False,
    max_speakers: flags.MaxSpeakers = None,
    identify: flags.Identify = None,
    multichannel: flags.Multichannel = False,
    track: flags.Track = None,
    passes: flags.Passes = 2,
    alternatives: Annotated[int, Option(help="How many N-best texts to add to JSON.")] = 0,
    boost: flags.Boost = None,
    phrase: flags.Phrase = None,
    prompt: flags.Prompt = None,
    endpoint_ms: flags.EndpointMs = None,
    language: flags.Language = None,
    translate: flags.Translate = None,
    dictation: flags.Dictation = None,
    fillers: flags.Fillers = None,
    punctuate: flags.Punctuate = None,
    capitalize: flags.Capitalize = True,
    digits: flags.Digits = True,
    model: flags.Model = None,
    weights: flags.Weights = None,
    proposer: flags.Proposer = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
    keep_wording: flags.KeepWording = None,
    keep_spectra: flags.KeepSpectra = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Transcribe files, with no server running."""
    from earwise_service.cli.transcribe import transcribe

    if not transcribe(files, options_of(context), format_, output, settings_of(context)):
        raise typer.Exit(1)


@app.command()
def listen(
    context: Context,
    device: Annotated[str | None, Option(help="A microphone's name or number.")] = None,
    format_: Annotated[
        LiveFormat, Option("--format", help="typing is for a program that types what it reads.")
    ] = "text",
    speaker: flags.Speaker = None,
    adapt: flags.Adapt = True,
    diarize: flags.Diarize = False,
    max_speakers: flags.MaxSpeakers = None,
    identify: flags.Identify = None,
    multichannel: flags.Multichannel = False,
    encoding: Annotated[
        str | None, Option(help="Of standard input: s16le (default), f32le, mulaw, alaw or auto.")
    ] = None,
    sample_rate: Annotated[int | None, Option(help="Default: 16000, or the device's.")] = None,
    channels: Annotated[int | None, Option(help="Default: 1.")] = None,
    track: flags.Track = None,
    passes: flags.Passes = 2,
    boost: flags.Boost = None,
    phrase: flags.Phrase = None,
    prompt: flags.Prompt = None,
    endpoint_ms: flags.EndpointMs = None,
    language: flags.Language = None,
    translate: flags.Translate = None,
    dictation: flags.Dictation = None,
    fillers: flags.Fillers = None,
    punctuate: flags.Punctuate = None,
    capitalize: flags.Capitalize = True,
    digits: flags.Digits = True,
    model: flags.Model = None,
    weights: flags.Weights = None,
    proposer: flags.Proposer = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
    keep_wording: flags.KeepWording = None,
    keep_spectra: flags.KeepSpectra = None,
) -> None:
    """Transcribe the microphone, or audio that is piped in, with no server running."""
    from earwise_service.cli.listen import listen

    listen(options_of(context), device, format_, settings_of(context))


@app.command()
def evaluate(
    context: Context,
    manifest: Annotated[Path, Argument(help="A manifest, or a LibriSpeech or Kaldi folder.")],
    adapt: Annotated[Adaptation, Option(help="What each speaker learns from.")] = Adaptation.NONE,
    wording: Annotated[
        bool, Option(help="Learn their words too, and not only their voice.")
    ] = True,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    model: flags.Model = None,
    weights: flags.Weights = None,
    proposer: flags.Proposer = None,
) -> None:
    """Measure word errors by speaker. Each starts cold, and no profile is stored."""
    from earwise_service.cli.evaluate import evaluate

    evaluate(manifest, adapt, wording, as_json, settings_of(context))


@app.command()
def train(
    context: Context,
    recipe: Annotated[
        str,
        Argument(
            help="A TOML file, default, classic or embedding; or a manifest or folder of speech."
        ),
    ],
    data: Annotated[
        Path | None, Option(help="Where the recipe's paths start. Default: its folder.")
    ] = None,
    dictionary: Annotated[Path | None, Option(help="Pronunciations to add to CMU's.")] = None,
    arpa: Annotated[Path | None, Option(help="A language model in place of CMU's.")] = None,
    output: Annotated[Path, Option(help="The folder to write the model to.")] = Path("model"),
    work: Annotated[
        Path | None, Option(help="Keeps finished stages. Default: in the cache.")
    ] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    weights: flags.Weights = None,
) -> None:
    """Train a model. A run that was stopped goes on where it was."""
    from earwise_service.cli.train import train

    train(
        recipe, data, {"dictionary": dictionary, "arpa": arpa}, output, work, settings_of(context)
    )


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not end a run in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="earwise")
    except EarwiseError as error:
        sys.exit(f"earwise: {error}")
