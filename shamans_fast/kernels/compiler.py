"""How Numba compiles and caches kernels. Only a call that needs the JIT imports this."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba._dispatcher import compute_fingerprint
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir import Del
from numba.core.typed_passes import IRLegalization
from numba.extending import is_jitted, register_jitable

from .jit import NEW_HELPERS, NEW_STAGES
from .lowering import register_macro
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

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager(loop_vectorize=False, slp_vectorize=False)
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # As before 0.62.
        manager.run(self._final_module, *builder)


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """A helper is only ever inlined, and with this linkage gets no machine code of its own."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "available_externally"


class _StageLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """A stage is optimised once, with its driver, which alone gets machine code for it."""
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


@register_pass(mutates_CFG=False, analysis_only=False)
class _DropDeletions(FunctionPass):
    """Kernels count no references, so code to forget a variable would only be slow to compile."""

    _name = "shamans_fast_drop_deletions"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            block.body = [line for line in block.body if not isinstance(line, Del)]
        return True


class _KernelCompiler(Compiler):
    library_class = _KernelLibrary

    def __init__(self, *args: Any, **keywords: Any) -> None:
        _register_new()  # A kernel that comes from the cache never gets here.
        super().__init__(*args, **keywords)

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_DropDeletions, IRLegalization)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _HelperCompiler(_KernelCompiler):
    library_class = _HelperLibrary


class _StageCompiler(_KernelCompiler):
    library_class = _StageLibrary


def _register_new() -> None:
    """Tell Numba of all that has been decorated since the last compilation."""
    while NEW_MACROS:
        register_macro(*NEW_MACROS.pop())
    while NEW_STAGES:
        register_jitable(pipeline_class=_StageCompiler, **_OPTIONS)(NEW_STAGES.pop())
    while NEW_HELPERS:
        inline = register_jitable(forceinline=True, pipeline_class=_HelperCompiler, **_OPTIONS)
        inline(NEW_HELPERS.pop())


class Jitted:
    """A function in Numba's hands: serial, without the GIL, and cached on disk where possible."""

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
        options = {"nogil": True, "pipeline_class": _KernelCompiler, **_OPTIONS}
        with global_compiler_lock:  # The first dispatcher sets up Numba itself.
            compiled: Any = numba.njit(**options)(own)
        if digest() and compiled is not own:  # It is, with the JIT off.
            with suppress(RuntimeError, OSError):  # No folder is writable.
                compiled._cache = _ForgivingCache(own)
        self.dispatcher = compiled
        self._n_parameters = function.__code__.co_argcount
        self._entries: dict[bytes, dict[bytes, Callable[..., Any]]] = {}

    def bind(self, leading: tuple[Any, ...]) -> Callable[..., Any]:
        """Call the machine code directly. The dispatcher would look at `leading` every time."""
        if not is_jitted(self.dispatcher):  # The JIT is off.
            return lambda *rest: self.dispatcher(*leading, *rest)
        entries = self._entries.setdefault(compute_fingerprint(leading), {})

        def call(*rest: Any) -> Any:
            kinds, args = compute_fingerprint(rest), leading + rest
            entry = entries.get(kinds) or entries.setdefault(kinds, self._entry(args))
            return entry(*args)

        return call

    def _entry(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        if len(args) != self._n_parameters:  # Only the dispatcher fills in defaults.
            return self.dispatcher
        return self.dispatcher.compile(tuple(map(self.dispatcher.typeof_pyval, args)))
