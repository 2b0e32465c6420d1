"""How the numba kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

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
    return compiled  # type: ignore[no-any-return]


def inlined(function: Function) -> Function:
    """Compile a kernel's helper. Inlining removes the cost of passing tuples of arrays."""
    compiled: Any = numba.njit(function, forceinline=True, **_OPTIONS)
    return compiled  # type: ignore[no-any-return]
