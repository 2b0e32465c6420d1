"""Files that are built once and then shared by every process on the machine."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_path

Arrays = Mapping[str, NDArray[Any]]


def cache_folder() -> Path:
    return Path(os.environ.get("EARWISE_CACHE") or user_cache_path("earwise"))


def build_once(folder: Path, build: Callable[[Path], object]) -> Path:
    """Have `build` fill `folder`, unless it exists. The folder appears atomically."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_name(f".{folder.name}.lock")):
            if not folder.exists():
                draft = folder.with_name(f".{folder.name}.draft")
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                build(draft)
                draft.rename(folder)
    return folder


def arrays_built_once(folder: Path, build: Callable[[], Arrays]) -> Arrays:
    return map_arrays(build_once(folder, lambda draft: save_arrays(draft, build())))


def save_arrays(folder: Path, arrays: Arrays) -> None:
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", np.ascontiguousarray(array), allow_pickle=False)


def map_arrays(folder: Path) -> Arrays:
    """Memory-map a folder of arrays read-only, so that all processes share their pages."""
    return {path.stem: np.asarray(np.load(path, mmap_mode="r")) for path in folder.glob("*.npy")}


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def section(prefix: str, arrays: Arrays) -> Arrays:
    """The reverse of `prefixed`."""
    return {n.removeprefix(prefix): array for n, array in arrays.items() if n.startswith(prefix)}


def pack_lines(lines: Iterable[str]) -> NDArray[np.uint8]:
    return np.frombuffer("\n".join(lines).encode(), np.uint8)


def unpack_lines(packed: NDArray[np.uint8]) -> list[str]:
    return packed.tobytes().decode().split("\n")


def private_map(mapped: NDArray[Any]) -> NDArray[Any]:
    """Map one of `map_arrays`' arrays again, copy-on-write, so that changes stay private."""
    if not isinstance(mapped.base, np.memmap) or mapped.base.filename is None:
        raise TypeError("the array is not mapped from a file")
    return np.asarray(np.load(mapped.base.filename, mmap_mode="c"))


def fingerprint(*parts: object) -> str:
    """A short digest of arrays, bytes and anything with a stable `repr`."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = part.tobytes()
        digest.update(
            hashlib.sha256(part if isinstance(part, bytes) else repr(part).encode()).digest()
        )
    return digest.hexdigest()[:12]
