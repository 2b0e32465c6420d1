"""`earwise speakers`: the store's profiles, with no server running."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from earwise.errors import OptionError
from earwise_service.commands.flags import ModelFlag, StoreFlag

if TYPE_CHECKING:
    from earwise_service.profiles import Profiles

app = typer.Typer(no_args_is_help=True, help="Manage speakers' profiles.")


def _checked(speaker: str) -> str:
    from earwise_service.options import speaker_id

    try:
        return speaker_id(speaker)
    except ValueError as error:
        raise OptionError(str(error)) from error


SpeakerArgument = Annotated[str, Argument(callback=_checked, help="The speaker's id.")]


@app.command("list")
def list_(store: StoreFlag = None) -> None:
    """Print each speaker's id."""
    with _profiles(store) as profiles:
        for speaker in profiles.speakers():
            print(speaker)


@app.command()
def show(speaker: SpeakerArgument, model: ModelFlag = None, store: StoreFlag = None) -> None:
    """Print what has been learnt, as JSON."""
    with _profiles(store) as profiles:
        print(profiles.details(speaker, _model_id(model)).model_dump_json(indent=2))


@app.command()
def freeze(speaker: SpeakerArgument, store: StoreFlag = None) -> None:
    """Go on using the profile, and stop learning."""
    with _profiles(store) as profiles:
        profiles.freeze(speaker, True)


@app.command()
def unfreeze(speaker: SpeakerArgument, store: StoreFlag = None) -> None:
    """Learn again."""
    with _profiles(store) as profiles:
        profiles.freeze(speaker, False)


@app.command()
def reset(
    speaker: SpeakerArgument,
    segments: Annotated[int | None, Option(min=1, help="Forget only the last so many.")] = None,
    model: ModelFlag = None,
    store: StoreFlag = None,
) -> None:
    """Forget the voice, and keep the words."""
    with _profiles(store) as profiles:
        if segments:
            profiles.roll_back(speaker, _model_id(model), segments)
        else:
            profiles.reset(speaker)


@app.command()
def export(
    speaker: SpeakerArgument,
    file: Annotated[Path, Argument(help="Where to write it; - is standard output.")] = Path("-"),
    store: StoreFlag = None,
) -> None:
    """Write the whole profile to a file."""
    with _profiles(store) as profiles:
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
    store: StoreFlag = None,
) -> None:
    """Replace the speaker's profile by an exported one."""
    from earwise.adaptation.encoding import MOST_BYTES

    with _reported(file), sys.stdin.buffer if file == Path("-") else file.open("rb") as source:
        exported = source.read(MOST_BYTES + 1)
    with _profiles(store) as profiles:
        profiles.import_(speaker, exported)


@app.command()
def delete(speaker: SpeakerArgument, store: StoreFlag = None) -> None:
    """Erase everything of this speaker."""
    with _profiles(store) as profiles:
        profiles.erase(speaker)


@contextlib.contextmanager
def _profiles(url: str | None) -> Iterator["Profiles"]:
    from earwise_service.profiles import Profiles
    from earwise_service.settings import read_settings
    from earwise_service.stores import open_store

    with contextlib.closing(open_store(read_settings(store=url).store)) as store:
        yield Profiles(store)


@contextlib.contextmanager
def _reported(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OptionError(f"{file}: {error.strerror}") from error


def _model_id(name: str | None) -> str:
    from earwise.model import find_model, read_description
    from earwise_service.settings import read_settings

    return read_description(find_model(read_settings(model=name).model)).id
