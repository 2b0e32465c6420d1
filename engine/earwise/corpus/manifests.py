"""Manifests: one JSON object a line, with `audio`, `text` and optionally `speaker`."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from earwise.base.errors import DataError
from earwise.base.textfiles import read_lines


@dataclass(frozen=True)
class Utterance:
    audio: Path
    speaker: str
    text: str


def read_manifest(path: Path) -> list[Utterance]:
    """Audio paths are relative to the manifest. A file with no speaker is its own speaker."""
    utterances = []
    for number, line in read_lines(path):
        try:
            entry = json.loads(line)
        except json.JSONDecodeError as error:
            raise DataError(f"{path}, line {number}: not JSON ({error.msg})") from error
        for field in ("audio", "text"):
            if not isinstance(entry, dict) or not isinstance(entry.get(field), str):
                raise DataError(
                    f'{path}, line {number}: expected an object with a string "{field}"'
                )
        named = entry.get("speaker")
        speaker = str(entry["audio"] if named is None else named).strip()
        utterances.append(Utterance(path.parent / entry["audio"], speaker, entry["text"]))
    if not utterances:
        raise DataError(f"{path} lists no audio")
    return utterances


def write_manifest(path: Path, utterances: Iterable[Utterance]) -> None:
    """The audio must lie under the manifest's folder."""
    entries = ({**vars(u), "audio": str(u.audio.relative_to(path.parent))} for u in utterances)
    path.write_text("".join(json.dumps(entry) + "\n" for entry in entries))


def by_speaker(utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(utterance.speaker, []).append(utterance)
    return groups
