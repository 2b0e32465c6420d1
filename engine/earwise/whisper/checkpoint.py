"""Any Whisper checkpoint, by its name on the Hugging Face hub or its folder."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple, get_args

from earwise.base.cache import fingerprint
from earwise.base.errors import ModelError
from earwise.base.units import Floats
from earwise.whisper.config import (
    CONFIG,
    GENERATION,
    Architecture,
    Generation,
    Head,
    read_architecture,
)
from earwise.whisper.files import Files, Folder, Repository, digest
from earwise.whisper.tensors import find_shards, open_tensors
from earwise.whisper.tokenizer import MULTILINGUAL, TOKENIZER_FILES, SpecialTokens, read_tokenizer
from earwise.whisper.weights import TENSORS, TOKENIZER, Size, find_file, read_tensors, size_with

_HUB_NAME = re.compile(r"\w[\w.-]*/[\w.-]+(@[\w./-]+)?", re.ASCII)
# As their generation configs have them.
_ALIGNMENT_HEADS: dict[Size, list[Head]] = {
    "base": [(3, 1), (4, 2), (4, 3), (4, 7), (5, 1), (5, 2), (5, 4), (5, 6)],
    "small": [(5, 3), (5, 9), (8, 0), (8, 4), (8, 7), (8, 8), (9, 0), (9, 7), (9, 9), (10, 5)],
}

logger = logging.getLogger(__name__)


class Contents(NamedTuple):
    encoder: Mapping[str, Floats]
    decoder: Mapping[str, Floats]
    tokenizer: str
    special_tokens: SpecialTokens
    alignment_heads: Sequence[Head]
    """Those whose attention follows the speech."""


@dataclass(frozen=True)
class Checkpoint:
    """Nothing is downloaded before `read`, so one that was converted once works offline."""

    name: str
    key: str
    """For the name of a folder of converted weights."""
    size: Size | None
    """Set only if the weights are the very ones that a model's settings and adapters refer to."""
    read: Callable[[], Contents]


def released_checkpoint(size: Size, weights: Path | None) -> Checkpoint:
    def read() -> Contents:
        tokenizer = find_file("base", TOKENIZER, weights).read_text("utf-8")  # the same for both
        path = find_file(size, TENSORS, weights)
        encoder, decoder = read_tensors(path, "encoder"), read_tensors(path, "decoder")
        return Contents(encoder, decoder, tokenizer, MULTILINGUAL, _ALIGNMENT_HEADS[size])

    return Checkpoint(f"Whisper-{size}", size, size, read)


def find_checkpoint(name: str, weights: Path | None = None) -> Checkpoint:
    """A folder goes before a hub name that is spelt alike. `weights` is as for `find_file`."""
    if folder := as_folder(name):
        return _in_folder(Folder(folder), weights)
    if not _HUB_NAME.fullmatch(name):
        # A mistyped URL may hold a password.
        shown = "that" if re.search("[@?]|://", name) else repr(name)
        raise ModelError(
            f"proposer: {shown} is not a folder, a hub name such as openai/whisper-small.en, "
            "or a URL that begins with http:// or https://"
        )
    for size in get_args(Size):
        if name.lower() == f"openai/whisper-{size}":
            return released_checkpoint(size, weights)
    label = re.sub(r"[^\w.-]", "-", name)[:80]
    read = partial(_download, Repository(name), weights)
    return Checkpoint(name, f"{label}-{fingerprint(name)}", None, read)


def as_folder(name: str) -> Path | None:
    """The absolute path of the folder that `name` stands for, if it is one."""
    try:
        path = Path(name).expanduser()
        return path.resolve() if path.is_dir() else None
    except (OSError, RuntimeError):
        return None


def _in_folder(files: Folder, weights: Path | None) -> Checkpoint:
    """Its key follows the contents of its files, wherever they lie."""
    read_architecture(files)  # to refuse what is not Whisper before gigabytes are read
    others = filter(None, map(files.find, (CONFIG, GENERATION, *TOKENIZER_FILES)))
    digests = {path.name: digest(path) for path in (*find_shards(files), *others)}
    key, size = f"folder-{fingerprint(digests)}", size_with(digests.get(TENSORS))
    return Checkpoint(files.name, key, size, partial(_read, files, weights))


def _download(files: Repository, weights: Path | None) -> Contents:
    logger.info("Fetching %s, once", files.name)
    return _read(files, weights)


def _read(files: Files, weights: Path | None) -> Contents:
    architecture = read_architecture(files)
    tokenizer, special_tokens = read_tokenizer(files, architecture.vocab_size, weights)
    heads = _alignment_heads(files, architecture)
    return Contents(*open_tensors(files, architecture), tokenizer, special_tokens, heads)


def _alignment_heads(files: Files, architecture: Architecture) -> list[Head]:
    """A distilled checkpoint may still list heads of layers that it has lost."""
    layers, heads = architecture.decoder_layers, architecture.decoder_attention_heads
    listed = (files.read_json(GENERATION, Generation) or Generation()).alignment_heads or ()
    existing = [head for head in product(range(layers), range(heads)) if head in listed]
    return existing or list(product(range(layers // 2, layers), range(heads)))
