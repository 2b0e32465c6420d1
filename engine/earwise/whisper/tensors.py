"""A checkpoint's safetensors files, read one tensor at a time so that none need fit in memory."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import ml_dtypes  # noqa: F401 (it adds bfloat16 to NumPy)
import numpy as np
from pydantic import BaseModel
from safetensors import SafetensorError, safe_open

from earwise.base.errors import ModelError
from earwise.base.units import Floats
from earwise.whisper.config import CONFIG, OUTPUT_LAYER, Architecture, Part
from earwise.whisper.files import Files, unreadable
from earwise.whisper.weights import TENSORS

_INDEX = f"{TENSORS}.index.json"
_FLOATS = ("F64", "F32", "F16", "BF16")
_EMBEDDINGS = "decoder.embed_tokens.weight"


class _Index(BaseModel):
    weight_map: dict[str, str]


class _Stored(NamedTuple):
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: str


class Tensors(Mapping[str, Floats]):
    def __init__(self, stored: Mapping[str, _Stored]) -> None:
        self._stored = stored

    def __getitem__(self, name: str) -> Floats:
        stored = self._stored[name]
        with _opened(stored.path) as file:
            tensor: Floats = file.get_tensor(stored.name).astype(np.float32, copy=False)
        if not np.isfinite(tensor).all():
            raise ModelError(f"{stored.path} is damaged: {stored.name} holds NaN or infinity")
        return tensor

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)


def find_shards(files: Files) -> list[Path]:
    if whole := files.find(TENSORS):
        return [whole]
    if (index := files.read_json(_INDEX, _Index)) is None:
        raise ModelError(
            f"{files.name} has neither {TENSORS} nor {_INDEX}. If its weights are in "
            "pytorch_model.bin, which only PyTorch reads, load it with transformers and save it "
            "again with save_pretrained()"
        )
    shards = []
    for name in sorted(set(index.weight_map.values())):
        if Path(name).name != name or (path := files.find(name)) is None:
            raise ModelError(f"{files.name} lacks the shard {name!r}, which its {_INDEX} lists")
        shards.append(path)
    return shards


def open_tensors(files: Files, architecture: Architecture) -> tuple[Tensors, Tensors]:
    """Return the encoder and the decoder, which has `OUTPUT_LAYER` only if that is stored."""
    stored: dict[str, _Stored] = {}
    for path in find_shards(files):
        with _opened(path) as file:
            for name in file.keys():  # noqa: SIM118
                header = file.get_slice(name)
                entry = _Stored(path, name, tuple(header.get_shape()), header.get_dtype())
                stored[name.removeprefix("model.")] = entry
    if architecture.tie_word_embeddings and OUTPUT_LAYER in stored:
        stored.setdefault(_EMBEDDINGS, stored[OUTPUT_LAYER])  # either of a tied pair may be saved

    def checked(name: str, shape: tuple[int, ...]) -> _Stored:
        if (entry := stored.get(name)) is None:
            raise ModelError(f"{files.name} lacks the tensor {name}, which its {CONFIG} calls for")
        if entry.dtype not in _FLOATS:
            raise ModelError(
                f"{files.name} is quantised ({name} is {entry.dtype}); "
                "it must be in float32, float16 or bfloat16"
            )
        if entry.shape != shape:
            raise ModelError(
                f"{files.name} does not match its {CONFIG}: {name} is {entry.shape}, not {shape}"
            )
        return entry

    def section(part: Part) -> dict[str, _Stored]:
        shapes = architecture.shapes(part)
        return {name: checked(f"{part}.{name}", shape) for name, shape in shapes.items()}

    encoder, decoder = section("encoder"), section("decoder")
    if OUTPUT_LAYER in stored or not architecture.tie_word_embeddings:
        decoder[OUTPUT_LAYER] = checked(OUTPUT_LAYER, stored[_EMBEDDINGS].shape)
    return Tensors(encoder), Tensors(decoder)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with safe_open(path, "np") as file:
            yield file
    except (SafetensorError, OSError) as error:
        raise unreadable(path, error) from error
