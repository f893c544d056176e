"""The one place that sets how kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
# Kernels allocate nothing, so reference counting (_nrt) would only cost time.
# Full fastmath would assume away NaN and reorder the rounding trick in `simd.nearest`.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


class _ForgivingCache(FunctionCache):
    """A cache that is torn, or on a full disk, costs a compilation and no more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._drop_index()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now name a file that holds other code.
            self._drop_index()

    def _drop_index(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


class _KernelLibrary(JITCodeLibrary):
    """Numba optimises all code several times over. Once, as a whole kernel, gives the same.

    A Numba that renames the private methods overridden here and below only compiles slower.
    """

    def _optimize_functions(self, ll_module: Any) -> None:
        pass


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """A helper is only ever inlined, and with this linkage gets no machine code of its own."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "available_externally"


class _StageLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """A stage is optimised once, with its driver."""


class _KernelCompiler(Compiler):
    library_class = _KernelLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _HelperCompiler(_KernelCompiler):
    library_class = _HelperLibrary


class _StageCompiler(_KernelCompiler):
    library_class = _StageLibrary


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call: serial, without the GIL, and cached on disk where possible."""
    # Numba names the cache file after the function, and watches only the function's own file.
    # With every kernel file in the name, an edit to an inlined helper cannot leave stale code.
    function.__qualname__ += f"_{_DIGEST}"
    options = {"nogil": True, "pipeline_class": _KernelCompiler, **_OPTIONS}
    compiled: Any = numba.njit(**options)(function)
    if _SOURCES and compiled is not function:  # It is, with the JIT off.
        with suppress(RuntimeError, OSError):  # No folder is writable.
            compiled._cache = _ForgivingCache(function)
    return compiled


def stage(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step of a driver, as a function of its own inside each kernel that calls it."""
    return register_jitable(pipeline_class=_StageCompiler, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a piece of a kernel. It is inlined wherever a kernel calls it."""
    return register_jitable(forceinline=True, pipeline_class=_HelperCompiler, **_OPTIONS)(function)
