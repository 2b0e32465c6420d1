"""Finds Whisper's published files, in a folder of the user's or else on the Hugging Face hub."""

import contextlib
import hashlib
import logging
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from safetensors import safe_open

from earwise.base.errors import ModelError
from earwise.base.units import Floats

Size = Literal["base", "small"]

TENSORS, TOKENIZER = "model.safetensors", "tokenizer.json"
# The trained projections and the calibrations fit these files and no others.
_SHA256 = {
    ("base", TENSORS): "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b",
    ("base", TOKENIZER): "27fc476bfe7f17299480be2273fc0608e4d5a99aba2ab5dec5374b4482d1a566",
    ("small", TENSORS): "1d7734884874f1a1513ed9aa760a4f8e97aaa02fd6d93a3a85d27b2ae9ca596b",
}
# The commits that hold those files, whatever is later done to the main branch.
_REVISIONS = {
    "base": "e37978b90ca9030d5170a5c07aadb050351a65bb",
    "small": "973afd24965f72e36ca33b3055d56a652f456b4d",
}

logger = logging.getLogger(__name__)


def find_file(size: Size, name: str, folder: Path | None = None) -> Path:
    """A user's `folder` holds the files of Whisper-base, and other sizes in `whisper-SIZE/`."""
    repository = f"openai/whisper-{size}"
    if folder is None:
        path = _download(repository, _REVISIONS[size], name)
    else:
        path = folder / name if size == "base" else folder / f"whisper-{size}" / name
    if not path.is_file():
        raise ModelError(f"{path} is missing; copy it from huggingface.co/{repository}")
    with path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != _SHA256[size, name]:
            raise ModelError(f"{path} is not the {name} of {repository}, or is damaged")
    return path


def size_with(sha256: str | None) -> Size | None:
    """The size whose tensors have this checksum."""
    return next((size for size in get_args(Size) if _SHA256[size, TENSORS] == sha256), None)


def read_tensors(path: Path, part: Literal["encoder", "decoder"]) -> dict[str, Floats]:
    prefix = f"model.{part}."
    with safe_open(path, "np") as tensors:
        names = [name for name in tensors.keys() if name.startswith(prefix)]  # noqa: SIM118
        return {n.removeprefix(prefix): tensors.get_tensor(n).astype(np.float32) for n in names}


def _download(repository: str, revision: str, name: str) -> Path:
    from huggingface_hub import hf_hub_download

    logger.info("Fetching %s of %s, once", name, repository)
    with contextlib.suppress(Exception):  # a mirror may serve only main, which the checksum guards
        return Path(hf_hub_download(repository, name, revision=revision))
    try:
        return Path(hf_hub_download(repository, name))
    except Exception as error:  # the hub raises its HTTP client's errors as well as its own
        raise ModelError(
            f"could not download {name} of {repository} ({error}). Without a network, "
            "name a folder that holds it with --weights or EARWISE_WEIGHTS, or use --model classic"
        ) from error
