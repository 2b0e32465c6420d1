"""Which files `earwise transcribe` reads, and where their transcripts go."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from earwise.base.errors import AudioError, OptionError
from earwise_common.transcripts import Format, Transcript

_SUFFIXES = set(
    ".3gp .aac .ac3 .aif .aifc .aiff .amr .ape .asf .au .avi .caf .flac .flv .m4a .m4b .m4v .mka "
    ".mkv .mov .mp2 .mp3 .mp4 .mpeg .mpg .oga .ogg .opus .sph .w64 .wav .webm .wma .wmv .wv".split()
)


class File(NamedTuple):
    path: Path
    folder: Path | None
    """The folder that was searched to find the file, if any."""


def find_files(paths: Sequence[Path]) -> list[File]:
    """A folder stands for the audio and video files below it, except hidden ones."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(File(path, None))
        elif found := sorted(filter(_is_media, (p.relative_to(path) for p in path.rglob("*")))):
            files += [File(path / name, path) for name in found if not (path / name).is_dir()]
        else:
            raise OptionError(f"{path} holds no audio or video file")
    return files


class Printer:
    """Writes to standard output, or a file for each into the folder `output`."""

    def __init__(self, files: Sequence[File], format_: Format, output: Path | None) -> None:
        self._format, self._targets = format_, _targets(files, format_, output) if output else {}
        self._names_files = any(file.folder for file in files)
        if len(files) > 1 and format_ in (Format.SRT, Format.VTT) and not output:
            raise OptionError(f"format: {format_} of several files needs --output FOLDER")

    def report(self, file: File, outcome: Transcript | AudioError) -> bool:
        """Return whether it succeeded."""
        if isinstance(outcome, AudioError):
            _complain(str(outcome))
            return False
        for warning in outcome.warnings:
            _complain(f"{file.path}: {warning}")
        text = outcome.render(self._format)
        if (target := self._targets.get(file)) is None:
            print(self._named(file, text), end="", flush=True)
            return True
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(text, encoding="utf-8")
        except OSError as error:
            _complain(f"{target}: {error.strerror}")
            return False
        return True

    def _named(self, file: File, text: str) -> str:
        if self._format is Format.JSON:
            return json.dumps({"file": str(file.path), **json.loads(text)}) + "\n"
        if self._format is Format.TEXT and self._names_files:
            lines = text.removesuffix("\n").split("\n")
            return "".join(f"{_printable(str(file.path))}\t{line}\n" for line in lines)
        return text


def _targets(files: Sequence[File], format_: Format, output: Path) -> dict[File, Path]:
    suffix, owners = ".txt" if format_ is Format.TEXT else f".{format_}", dict[Path, File]()
    for file in dict.fromkeys(files):
        name = file.path.relative_to(file.folder or file.path.parent).with_suffix(suffix)
        if (other := owners.setdefault(output / name, file)) != file:
            raise OptionError(f"output: {other.path} and {file.path} would both be {output / name}")
    return {file: target for target, file in owners.items()}


def _is_media(name: Path) -> bool:
    return name.suffix.lower() in _SUFFIXES and not any(p.startswith(".") for p in name.parts)


def _complain(message: str) -> None:
    print(f"earwise: {_printable(message)}", file=sys.stderr)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
