"""How Numba compiles and caches kernels. Only a call that needs the JIT imports this."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba._dispatcher import compute_fingerprint
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted, register_jitable

from .bundles import register_bundle
from .jit import NEW_BUNDLES, NEW_HELPERS, NEW_STAGES
from .lowering import register_macro
from .native import kinds
from .pipeline import HelperCompiler, KernelCompiler, StageCompiler
from .simd import NEW_MACROS
from .sources import digest

# Kernels allocate nothing, so reference counting (_nrt) would only cost time.
# Full fastmath would assume away NaN and reorder the rounding trick in `simd.nearest`.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Older releases of Numba lose the first 40 bytes of a longer one, and so confuse types.
_KEEPS_LONG_FINGERPRINTS = compute_fingerprint((0,) * 64).count(b"i") == 64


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


class _Compiler(KernelCompiler):
    def __init__(self, *args: Any, **keywords: Any) -> None:
        _register_new()  # A kernel that comes from the cache never gets here.
        super().__init__(*args, **keywords)


def _register_new() -> None:
    """Tell Numba of all that has been decorated since the last compilation."""
    while NEW_MACROS:
        register_macro(*NEW_MACROS.pop())
    while NEW_STAGES:
        register_jitable(pipeline_class=StageCompiler, **_OPTIONS)(NEW_STAGES.pop())
    while NEW_HELPERS:
        inline = register_jitable(forceinline=True, pipeline_class=HelperCompiler, **_OPTIONS)
        inline(NEW_HELPERS.pop())


class Jitted:
    """A function in Numba's hands: serial, without the GIL, and cached on disk where possible."""

    fingerprint = staticmethod(compute_fingerprint if _KEEPS_LONG_FINGERPRINTS else kinds)

    def __init__(self, function: Any) -> None:
        # A copy, since the function may be a stage too, and must keep its name as that.
        own = FunctionType(
            function.__code__,
            function.__globals__,
            function.__name__,
            function.__defaults__,
            function.__closure__,
        )
        # Numba names the cache file after the function, and watches only the function's own file.
        # With every kernel file in the name, an edit to an inlined helper cannot leave stale code.
        own.__qualname__ = f"{function.__qualname__}_{digest()}"
        options = {"nogil": True, "pipeline_class": _Compiler, **_OPTIONS}
        with global_compiler_lock:  # The first dispatcher sets up Numba itself.
            while NEW_BUNDLES:
                register_bundle(NEW_BUNDLES.pop())
            compiled: Any = numba.njit(**options)(own)
        if digest() and compiled is not own:  # It is, with the JIT off.
            with suppress(RuntimeError, OSError):  # No folder is writable.
                compiled._cache = _ForgivingCache(own)
        self.dispatcher = compiled
        self._n_parameters = function.__code__.co_argcount

    def entry(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        """The machine code itself, unless the JIT is off or defaults must be filled in."""
        if not is_jitted(self.dispatcher) or len(args) != self._n_parameters:
            return self.dispatcher
        return self.compiled(args).entry_point

    def compiled(self, args: tuple[Any, ...]) -> Any:
        """Numba's result for exactly the types of these arguments."""
        signature = tuple(map(self.dispatcher.typeof_pyval, args))
        self.dispatcher.compile(signature)
        return self.dispatcher.overloads[signature]
