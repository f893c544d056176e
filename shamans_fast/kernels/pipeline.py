"""Numba's compiler, cut down to what kernels need, so that the first call is over sooner."""

from collections.abc import Callable
from typing import Any

from numba.core import ir, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass

from .emitter import Emitter
from .jit import REGISTERS
from .lowering import vectors_for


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


class _StageLibrary(_KernelLibrary):
    linkage = "linkonce_odr"

    def _optimize_final_module(self) -> None:
        """A stage is optimised once, with its driver, which alone gets machine code for it."""
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = self.linkage
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _HelperLibrary(_StageLibrary):
    linkage = "available_externally"  # It is only ever inlined, and gets no machine code at all.


def _is_named_tuple(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


@register_pass(mutates_CFG=False, analysis_only=False)
class _FoldConstants(FunctionPass):
    """Read `TUNING.x` now. Numba would type and build the whole tuple wherever it is named."""

    _name = "shamans_fast_fold_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        lines = [x for block in state.func_ir.blocks.values() for x in block.find_insts(ir.Assign)]
        tuples = {}
        for line in lines:
            if isinstance(line.value, ir.Global) and _is_named_tuple(line.value.value):
                tuples[line.target.name] = line.value.value
                line.value = ir.Const(None, line.loc)
        for line in lines:
            expr = line.value
            if isinstance(expr, ir.Expr) and expr.op == "getattr" and expr.value.name in tuples:
                line.value = ir.Global(
                    expr.attr, getattr(tuples[expr.value.name], expr.attr), line.loc
                )
                state.func_ir._definitions[line.target.name] = [line.value]
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _Emit(typed_passes.NativeLowering):
    _name = "shamans_fast_emit"
    lowering_class = Emitter


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    _FoldConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.AnnotateTypes,
    _Emit,
    typed_passes.NoPythonBackend,
)


class KernelCompiler(Compiler):
    """No closures, inlining, array expressions or reference counts."""

    library_class = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("kernel")
        for step in _PASSES:
            pipeline.add_pass(step)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        with vectors_for(REGISTERS.get(func.__code__, 0), self.state.targetctx):
            return super().compile_extra(func)


class HelperCompiler(KernelCompiler):
    library_class = _HelperLibrary


class StageCompiler(KernelCompiler):
    library_class = _StageLibrary
