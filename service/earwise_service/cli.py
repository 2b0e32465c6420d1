"""The command line. The engine is imported only by the command that needs it."""

import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from earwise.errors import EarwiseError
from earwise.options import Adaptation
from earwise_service.commands import speakers
from earwise_service.commands.flags import (
    KeepWordingFlag,
    ModelFlag,
    StoreFlag,
    WeightsFlag,
    WorkersFlag,
)
from earwise_service.logs import start_logging
from earwise_service.transcripts import Format

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(speakers.app, name="speakers")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"earwise {version('earwise')}")
        raise typer.Exit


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
    host: Annotated[str | None, Option(help="Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, Option(help="Default: 8000.")] = None,
    workers: WorkersFlag = None,
    model: ModelFlag = None,
    weights: WeightsFlag = None,
    store: StoreFlag = None,
    api_key: Annotated[str | None, Option(help="Require this bearer key.")] = None,
    max_lag: Annotated[
        float | None,
        Option(help="Seconds behind a live stream at which its finals degrade. Default: 8."),
    ] = None,
    keep_features: Annotated[
        float | None,
        Option(help="Seconds for which a segment can be corrected; 0 for never. Default: 3600."),
    ] = None,
    keep_wording: KeepWordingFlag = None,
) -> None:
    """Run the service. Every flag is also the variable EARWISE_<FLAG>."""
    from earwise_service.commands.serve import serve
    from earwise_service.settings import read_settings

    shared = {"workers": workers, "model": model, "weights": weights, "store": store}
    limits = {"max_lag": max_lag, "keep_features": keep_features, "keep_wording": keep_wording}
    serve(read_settings(host=host, port=port, api_key=api_key, **limits, **shared))


@app.command()
def transcribe(
    files: Annotated[list[Path], Argument(help="Audio or video files.")],
    speaker: Annotated[str | None, Option(help="The profile to use and to update.")] = None,
    adapt: Annotated[bool, Option(help="Learn from these files.")] = True,
    format_: Annotated[Format, Option("--format")] = Format.TEXT,
    passes: Annotated[int, Option(help="1 keeps the live pass's words, for less work.")] = 2,
    alternatives: Annotated[int, Option(help="How many N-best texts to add to JSON.")] = 0,
    boost: Annotated[list[str] | None, Option(help="A word to favour. Repeatable.")] = None,
    phrase: Annotated[list[str] | None, Option(help="Allow only these. Repeatable.")] = None,
    punctuate: Annotated[bool, Option(help="Write punctuation.")] = True,
    capitalize: Annotated[bool, Option(help="Write capitals.")] = True,
    digits: Annotated[bool, Option(help="Write numbers in digits.")] = True,
    model: ModelFlag = None,
    weights: WeightsFlag = None,
    store: StoreFlag = None,
    keep_wording: KeepWordingFlag = None,
) -> None:
    """Transcribe files, with no server running."""
    from earwise_service.commands.transcribe import transcribe
    from earwise_service.options import RequestOptions
    from earwise_service.settings import read_settings

    asked = {"speaker": speaker, "adapt": adapt, "passes": passes, "alternatives": alternatives}
    style = {"punctuate": punctuate, "capitalize": capitalize, "digits": digits}
    words = [*(("boost", text) for text in boost or ()), *(("phrase", t) for t in phrase or ())]
    options = RequestOptions.parse([*asked.items(), *style.items(), *words])
    settings = read_settings(model=model, weights=weights, store=store, keep_wording=keep_wording)
    if not transcribe(files, options, format_, settings):
        raise typer.Exit(1)


@app.command()
def evaluate(
    manifest: Annotated[Path, Argument(help="JSON lines with audio, speaker and text.")],
    adapt: Annotated[Adaptation, Option(help="What each speaker learns from.")] = Adaptation.NONE,
    wording: Annotated[
        bool, Option(help="Learn their words too, and not only their voice.")
    ] = True,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    workers: WorkersFlag = None,
    model: ModelFlag = None,
    weights: WeightsFlag = None,
) -> None:
    """Measure word errors by speaker. Each starts cold, and no profile is stored."""
    from earwise_service.commands.evaluate import evaluate
    from earwise_service.settings import read_settings

    settings = read_settings(workers=workers, model=model, weights=weights)
    evaluate(manifest, adapt, wording, as_json, settings)


@app.command()
def train(
    recipe: Annotated[
        str, Argument(help="A TOML file, or default or classic for a shipped recipe.")
    ],
    data: Annotated[
        Path | None, Option(help="Where the recipe's paths start. Default: its folder.")
    ] = None,
    output: Annotated[Path, Option(help="The folder to write the model to.")] = Path("model"),
    work: Annotated[
        Path | None, Option(help="Keeps finished stages. Default: in the cache.")
    ] = None,
    workers: WorkersFlag = None,
    weights: WeightsFlag = None,
) -> None:
    """Train a model. A run that was stopped goes on where it was."""
    from earwise_service.commands.train import train
    from earwise_service.settings import read_settings

    train(recipe, data, output, work, read_settings(workers=workers, weights=weights))


def main() -> None:
    try:
        app(prog_name="earwise")
    except EarwiseError as error:
        sys.exit(f"earwise: {error}")
