"""The one place that sets how kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
# Kernels allocate nothing, so reference counting (_nrt) would only cost time.
# Full fastmath would assume away NaN and reorder the rounding trick in `simd.nearest`.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call: serial, without the GIL, and cached on disk where possible."""
    # Numba names the cache file after the function, and watches only the function's own file.
    # With every kernel file in the name, an edit to an inlined helper cannot leave stale code.
    function.__qualname__ += f"_{_DIGEST}"
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        return numba.njit(cache=bool(_SOURCES), **options)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**options)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a piece of a kernel. It is inlined wherever a kernel calls it."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
