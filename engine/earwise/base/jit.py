"""How the numba kernels are compiled."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from earwise.base.cache import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# `_nrt=False` turns off numba's reference counting, so code that allocates does not compile. Sums
# may be reordered so that they vectorise, but infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def kernel(function: Function) -> Function:
    """Compile an entry point from Python. It is cached on disk and runs without the GIL."""
    compiled: Any = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        # numba stamps its cache with the kernel's own file alone, though helpers and constants
        # from other files are compiled in. It has no public way to add to the stamp.
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _stamp(function.__module__)
    return compiled  # type: ignore[no-any-return]


def inlined(function: Function) -> Function:
    """Compile a kernel's helper. Inlining removes the cost of passing tuples of arrays."""
    compiled: Any = numba.njit(function, forceinline=True, **_OPTIONS)
    return compiled  # type: ignore[no-any-return]


@cache
def _stamp(module: str) -> str:
    """A digest of a module's source, and of all that it imports from its package, at any depth."""
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parent.parent
    sources, waiting = dict[str, bytes](), [module]
    while waiting:
        if (name := waiting.pop()) not in sources and name.partition(".")[0] == package:
            sources[name], imported = _read(root.joinpath(*name.split(".")))
            waiting += imported
    return fingerprint(*(sources[name] for name in sorted(sources)))


@cache
def _read(stem: Path) -> tuple[bytes, list[str]]:
    """Return a module's source and the names that it imports. Not every name is a module."""
    files = (stem.with_suffix(".py"), stem / "__init__.py")
    source = next((file.read_bytes() for file in files if file.is_file()), b"")
    names = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and (origin := statement.module):
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return source, names
