"""Speech that is laid out as LibriSpeech or Kaldi has it."""

import re
import wave
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from earwise.audio.containers import read_file
from earwise.base.cache import build_once, cache_folder, fingerprint
from earwise.base.errors import DataError
from earwise.base.textfiles import read_lines
from earwise.base.units import SAMPLE_RATE, to_samples
from earwise.corpus.manifests import Utterance, read_manifest
from earwise_common.samples import as_bytes

# The command that Kaldi's own LibriSpeech recipe writes. No command is ever run.
_FLAC_COMMAND = re.compile(r"flac(?: -[cds]+)+ (.+?) *\|")
_SEGMENT = re.compile(r"(\S+)\s+(\d+\.?\d*)\s+(\d+\.?\d*|-1)")


def read_corpus(path: Path) -> list[Utterance]:
    """Read a manifest, a Kaldi data folder or a LibriSpeech folder."""
    if not path.is_dir():
        return read_manifest(path)
    utterances = list(_kaldi(path) if (path / "wav.scp").exists() else _librispeech(path))
    if not utterances:
        raise DataError(f"{path} has no speech: expected Kaldi's wav.scp, or *.trans.txt below it")
    return utterances


def _librispeech(folder: Path) -> Iterator[Utterance]:
    for listing in sorted(folder.rglob("[!.]*.trans.txt")):
        for name, text in _table(listing).items():
            yield Utterance(listing.parent / f"{name}.flac", name.partition("-")[0], text)


def _kaldi(folder: Path) -> Iterator[Utterance]:
    files = {name: _audio_path(folder, name, at) for name, at in _table(folder / "wav.scp").items()}
    listing = folder / "wav.scp"
    if (folder / "segments").exists():
        files, listing = _cut(folder / "segments", files), folder / "segments"
    speakers = _table(folder / "utt2spk") if (folder / "utt2spk").exists() else {}
    for name, text in _table(folder / "text").items():
        if name not in files:
            raise DataError(f"{listing} lacks {name!r}, which has a text")
        yield Utterance(files[name], speakers.get(name, name), text)


def _audio_path(folder: Path, name: str, entry: str) -> Path:
    """Kaldi's relative paths start at a recipe's folder, which is above the data."""
    if command := _FLAC_COMMAND.fullmatch(entry):
        entry = command[1]
    elif entry.endswith("|"):
        raise DataError(f"{folder / 'wav.scp'}: {name!r} is a command; list its file instead")
    starts = (folder, *folder.absolute().parents, Path.cwd())
    return next((start / entry for start in starts if (start / entry).exists()), Path(entry))


def _cut(listing: Path, recordings: dict[str, Path]) -> dict[str, Path]:
    """Cut segments into cached files, so that a long recording is decoded only once."""
    spans = []
    for name, rest in _table(listing).items():
        if not (span := _SEGMENT.fullmatch(rest)) or span[1] not in recordings:
            raise DataError(f"{listing}: {name!r} needs a recording of wav.scp, a start and an end")
        spans.append((recordings[span[1]].resolve(), float(span[2]), float(span[3]), name))
    spans.sort()

    def write(folder: Path) -> None:
        for path, numbered in groupby(enumerate(spans), lambda item: item[1][0]):
            samples = read_file(path)
            for number, (_, start, end, name) in numbered:
                piece = samples[to_samples(start) : to_samples(end) if end >= 0 else None]
                if not len(piece):
                    raise DataError(f"{listing}: {name!r} is empty, or past its recording's end")
                with wave.open(str(folder / f"{number}.wav"), "wb") as file:
                    file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
                    file.writeframes(as_bytes(piece, "s16le"))

    changed = [path.stat().st_mtime_ns for path in recordings.values() if path.exists()]
    folder = build_once(cache_folder() / f"segments-{fingerprint(spans, changed)}", write)
    return {span[3]: folder / f"{number}.wav" for number, span in enumerate(spans)}


def _table(path: Path) -> dict[str, str]:
    """Map each line's first field to the rest of the line."""
    table: dict[str, str] = {}
    for number, line in read_lines(path):
        name, *rest = line.split(maxsplit=1)
        if name in table:
            raise DataError(f"{path}, line {number}: {name!r} is listed twice")
        table[name] = "".join(rest)
    return table
