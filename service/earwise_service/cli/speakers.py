"""`earwise speakers`: the store's profiles, with no server running."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Context, Option

from earwise.base.errors import OptionError
from earwise_service.cli import flags

if TYPE_CHECKING:
    from earwise.profile.terms import Term
    from earwise_service.profiles.manager import Profiles

app = typer.Typer(no_args_is_help=True, help="Manage speakers' profiles.")


def _checked(speaker: str) -> str:
    from earwise_common.options import checked_speaker_id

    return checked_speaker_id(speaker)


SpeakerArgument = Annotated[str, Argument(callback=_checked, help="The speaker's id.")]


@app.command("list")
def list_(store: flags.Store = None, tenant: flags.Tenant = None) -> None:
    """Print each speaker's id."""
    with _profiles(store, tenant) as profiles:
        for speaker in profiles.speakers():
            print(speaker)


@app.command()
def show(
    context: Context,
    speaker: SpeakerArgument,
    model: flags.Model = None,
    proposer: flags.Proposer = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
) -> None:
    """Print what has been learnt, as JSON."""
    from earwise_service.cli.identity import model_id, proposer_id

    settings = flags.settings_of(context)
    with _profiles(store, tenant) as profiles:
        details = profiles.details(speaker, model_id(settings), proposer_id(settings))
    print(details.model_dump_json(indent=2))


@app.command()
def enrol(
    context: Context,
    speaker: SpeakerArgument,
    audio: Annotated[Path, Argument(help="A recording of up to 5 minutes.")],
    text: Annotated[Path, Argument(help="A text file with what is said in it.")],
    track: flags.Track = None,
    model: flags.Model = None,
    weights: flags.Weights = None,
    proposer: flags.Proposer = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
    keep_wording: flags.KeepWording = None,
    keep_spectra: flags.KeepSpectra = None,
) -> None:
    """Learn from a reading of a known text."""
    from earwise_service.cli.enrol import enrol

    enrol(speaker, audio, text, track, flags.settings_of(context))


@app.command()
def tune(
    context: Context,
    speakers: Annotated[list[str] | None, Argument(help="The speakers' ids.")] = None,
    all_: Annotated[bool, Option("--all", help="All who have speech to tune on.")] = False,
    model: flags.Model = None,
    weights: flags.Weights = None,
    proposer: flags.Proposer = None,
    teacher: flags.Teacher = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Tune the proposer on each speaker's recent speech, and print a line of JSON for each."""
    if all_ == bool(speakers):
        raise OptionError("name the speakers to tune, or else pass --all")
    names = list(map(_checked, speakers)) if speakers else None

    from earwise_service.cli.tune import tune_speakers

    if not tune_speakers(names, flags.settings_of(context)):
        raise typer.Exit(1)


@app.command()
def words(
    speaker: SpeakerArgument,
    file: Annotated[Path | None, Argument(help="A new list: one entry a line, or CSV.")] = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
) -> None:
    """Print the word list, after replacing it if a file is given."""
    with _profiles(store, tenant) as profiles:
        if file:
            profiles.set_words(speaker, _read_terms(file), None)
        for term in profiles.words(speaker).listed:
            print(term.entry.text, *term.entry.sounds_like, sep="\t")


@app.command()
def freeze(
    speaker: SpeakerArgument, store: flags.Store = None, tenant: flags.Tenant = None
) -> None:
    """Go on using the profile, and stop learning."""
    with _profiles(store, tenant) as profiles:
        profiles.freeze(speaker, True)


@app.command()
def unfreeze(
    speaker: SpeakerArgument, store: flags.Store = None, tenant: flags.Tenant = None
) -> None:
    """Learn again."""
    with _profiles(store, tenant) as profiles:
        profiles.freeze(speaker, False)


@app.command()
def reset(
    context: Context,
    speaker: SpeakerArgument,
    segments: Annotated[int | None, Option(min=1, help="Forget only the last so many.")] = None,
    model: flags.Model = None,
    store: flags.Store = None,
    tenant: flags.Tenant = None,
) -> None:
    """Forget the voice and its tuning, and keep the words."""
    from earwise_service.cli.identity import model_id

    with _profiles(store, tenant) as profiles:
        if segments:
            profiles.roll_back(speaker, model_id(flags.settings_of(context)), segments)
        else:
            profiles.reset(speaker)


@app.command()
def export(
    speaker: SpeakerArgument,
    file: Annotated[Path, Argument(help="Where to write it; - is standard output.")] = Path("-"),
    store: flags.Store = None,
    tenant: flags.Tenant = None,
) -> None:
    """Write the whole profile to a file."""
    with _profiles(store, tenant) as profiles:
        exported = profiles.export(speaker)
    if file != Path("-"):
        with _reported(file):
            file.touch(mode=0o600)
            file.write_bytes(exported)
    elif sys.stdout.isatty():
        raise OptionError("a profile is not text; name a file to write it to")
    else:
        sys.stdout.buffer.write(exported)


@app.command("import")
def import_(
    speaker: SpeakerArgument,
    file: Annotated[Path, Argument(help="An exported profile; - is standard input.")],
    store: flags.Store = None,
    tenant: flags.Tenant = None,
) -> None:
    """Replace the speaker's profile by an exported one."""
    from earwise.profile.encoding import MOST_BYTES

    with _reported(file), sys.stdin.buffer if file == Path("-") else file.open("rb") as source:
        exported = source.read(MOST_BYTES + 1)
    with _profiles(store, tenant) as profiles:
        profiles.import_(speaker, exported)


@app.command()
def delete(
    speaker: SpeakerArgument, store: flags.Store = None, tenant: flags.Tenant = None
) -> None:
    """Erase everything of this speaker."""
    with _profiles(store, tenant) as profiles:
        profiles.erase(speaker)


def _profiles(
    store: str | None, tenant: str | None
) -> contextlib.AbstractContextManager["Profiles"]:
    from earwise_service.base.settings import read_settings
    from earwise_service.profiles.manager import open_profiles

    return open_profiles(read_settings(store=store, tenant=tenant))


@contextlib.contextmanager
def _reported(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OptionError(f"{file}: {error.strerror}") from error


def _read_terms(file: Path) -> list["Term"]:
    from earwise.base.steps import finish
    from earwise.base.textfiles import read_text
    from earwise.decoding.pronouncing import make_terms
    from earwise.language.pronouncer import Pronouncer
    from earwise.language.sources import Sources
    from earwise.profile.word_lists import parse_word_list

    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    entries = parse_word_list(read_text(file), file, is_table=suffix in (".csv", ".tsv"))
    terms, unused = finish(make_terms(Pronouncer.of(Sources()), entries))
    for entry in unused:
        print(f"earwise: {entry.text!r} is unused, as {entry.reason}", file=sys.stderr)
    return terms
