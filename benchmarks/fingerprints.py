"""Digests of what decides a result, so that no cache returns the figures of a changed system."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import earwise
import earwise_common
from earwise.base.cache import fingerprint
from earwise.corpus.manifests import Utterance
from earwise.model.description import arrays_folder, find_model, read_description

# PocketSphinx supplies the dictionary and the trigram.
_ENGINE_LIBRARIES = (
    "av jiwer numba numpy onnxruntime pocketsphinx soxr text2num tokenizers whisper-normalizer"
).split()
_NOT_LOADED = (".md", ".toml")  # a model's card and recipes


def of_files(paths: Iterable[Path]) -> str:
    """Of the files' contents alone, so that moving them changes nothing."""
    return fingerprint(*(fingerprint(path.read_bytes()) for path in paths))


def of_utterances(utterances: Iterable[Utterance]) -> str:
    return fingerprint(*((of_files([u.audio]), u.speaker, u.text) for u in utterances))


def of_libraries(names: Iterable[str]) -> str:
    return fingerprint(*map(version, names))


@cache
def of_engine() -> str:
    """Cached, because a running process keeps the source that it imported."""
    packages = (Path(package.__path__[0]) for package in (earwise, earwise_common))
    sources = (path for package in packages for path in sorted(package.rglob("*.py")))
    return fingerprint(of_files(sources), of_libraries(_ENGINE_LIBRARIES))


def of_model(name: str) -> str:
    """Of the engine and of every file that the model loads, but for Whisper's published weights.

    The model's id would not do: it leaves out the settings, the bigram and the speech detector.
    """
    folder = find_model(name)
    combination = read_description(folder).config.final.combination
    others = combination.models if combination else ()
    places = (str(folder / other) if (folder / other).exists() else other for other in others)
    return fingerprint(of_engine(), *map(_of_folder, [folder, *map(find_model, places)]))


def _of_folder(folder: Path) -> str:
    files = [p for p in sorted(folder.rglob("*")) if p.is_file() and p.suffix not in _NOT_LOADED]
    shared = arrays_folder(folder, read_description(folder))
    return fingerprint(of_files(files), shared != folder and _of_folder(shared))
