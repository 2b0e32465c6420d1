"""How the numba kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime nothing counts references, and code that allocates does not compile.
# Sums may be reordered, so that they vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def kernel(function: Function) -> Function:
    """An entry point from Python: cached on disk, and run without the GIL."""
    compiled: Any = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    return compiled  # type: ignore[no-any-return]


def inlined(function: Function) -> Function:
    """A kernel's helper. Inlined, it takes its tuples of arrays for free."""
    compiled: Any = numba.njit(function, forceinline=True, **_OPTIONS)
    return compiled  # type: ignore[no-any-return]
