"""From kernels to object code: Numba writes LLVM code, and llvmlite optimises and emits it.

`library` runs this module in a process of its own. Run it by hand to see why a build fails.
"""

import gc
import importlib
import json
import os
import pkgutil
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context, parent_process
from threading import Thread
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.extending import intrinsic, register_jitable

from ..vectors import lowering
from ..vectors.arrays import array_of
from ..vectors.numba_types import ArrayType
from .arguments import members
from .cache import PACKAGE, source_digest
from .decorators import FAILED, HELPERS, KERNELS, STAGES, Kernel
from .targets import Target, host_target

# Full fastmath would assume away NaN, and reorder the rounding trick of `nearest`.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_DRIVING = "drive", "search_step"
_OF_PYTHON = "Py", "_Py", "numba_", "NRT_"


def llvm_module(unit: str, target: Target) -> Any:
    """It is optimised, exports each kernel's `symbol`, and needs only the C library."""
    gc.set_threshold(100_000)  # Numba makes millions of objects.
    paths = getattr(importlib.import_module(unit), "__path__", [])
    for found in pkgutil.walk_packages(paths, f"{unit}."):
        importlib.import_module(found.name)
    llvm.set_option("", "-unroll-runtime=false")
    lowering.register(target.register_lanes)
    for function in {*STAGES, *HELPERS, *(kernel.function for kernel in KERNELS)}:
        register_jitable(**_OPTIONS)(function)
        names = function.__globals__  # Here, one kernel calls another as a plain function.
        names |= {name: x.function for name, x in names.items() if isinstance(x, Kernel)}
    kernels = [kernel for kernel in KERNELS if kernel.unit == unit]
    module = _linked(map(llvm.parse_bitcode, _in_parallel(partial(_code, target), kernels)))
    if needed := [f.name for f in module.functions if f.name.startswith(_OF_PYTHON)]:
        raise RuntimeError(f"the machine code would need {', '.join(needed)}")
    return module


def machine_for(target: Target) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    triple = target.triple or llvm.get_default_triple()
    placement = {"reloc": "pic", "codemodel": "default"}
    # Only for ELF does LLVM's loader add stubs for far calls, such as those to the C library.
    if "windows" in triple:
        placement = {"reloc": "static", "codemodel": "large"}
        triple = f"{triple.removesuffix('-elf')}-elf"  # That loader takes no COFF.
    elif "apple" in triple and not target.is_linked:
        placement["codemodel"] = "large"
    return llvm.Target.from_triple(triple).create_target_machine(target.cpu, opt=3, **placement)


def _linked(modules: Iterator[Any]) -> Any:
    first = next(modules)
    for other in modules:
        first.link_in(other)
    return first


def _in_parallel(function: Any, kernels: list[Kernel]) -> list[bytes]:
    """Those that share the default method's driver take about as long as all the others."""
    halves = [[k for k in kernels if (k.function.__name__ in _DRIVING) == half] for half in (1, 0)]
    if sys.platform == "linux" and all(halves):
        with suppress(OSError), ProcessPoolExecutor(2, get_context("fork"), _bind_life) as pool:
            return [*pool.map(function, halves)]
    return [function(kernels)]


def _bind_life() -> None:
    """To that of the build, which may be killed. A worker would wait for it for ever."""
    parent: Any = parent_process()
    Thread(target=lambda: parent.join() or os._exit(1), daemon=True).start()


def _code(target: Target, kernels: list[Kernel]) -> bytes:
    """They are linked before they are optimised, so that a stage which they share is there once."""
    module, exported = _linked(map(_entry, kernels)), {kernel.symbol for kernel in kernels}
    for value in *module.functions, *module.global_variables:
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    machine = machine_for(target)
    if target.triple:  # Both machines lay out our words and vectors alike.
        module.triple, module.data_layout = target.triple, str(machine.target_data)
    _optimise(module, machine)
    return module.as_bitcode()


def _entry(kernel: Kernel) -> Any:
    """The module of a C function that takes the address of the arguments' words."""
    function, unpack = kernel.function, _unpacker(kernel.annotations)
    has_result = kernel.returns is not None

    def entry(words: Any) -> float:
        try:  # Else Numba would call Python to report an exception.
            result = function(*unpack(words))
            return result if has_result else 0.0
        except Exception:
            return FAILED

    entry.__qualname__ = function.__name__  # For profilers.
    compiled = numba.cfunc("float64(voidptr)", **_OPTIONS)(entry)
    header = r"(?m)^(define .*\)(?: \w*unnamed_addr)?)(.*\{)$"
    module = llvm.parse_assembly(re.sub(header, _with_inlining, compiled.inspect_llvm()))
    for value in *module.functions, *module.global_variables:
        if value.name == compiled.native_name:
            value.name = kernel.symbol
        elif value.linkage == llvm.Linkage.external and not value.is_declaration:
            value.linkage = "linkonce_odr"
    return module


def _type_of(annotation: Any) -> Any:
    if annotation in (int, bool, float):
        return types.float64 if annotation is float else types.int64
    if kind := array_of(annotation):
        return ArrayType(kind)
    parts = [*map(_type_of, members(annotation))]
    return (
        types.NamedTuple(parts, annotation)
        if hasattr(annotation, "_fields")
        else types.Tuple(parts)
    )


def _unpacker(annotations: list[Any]) -> Any:
    """A function from an address to the arguments there. Their words are laid out as a struct."""
    arguments = types.Tuple([*map(_type_of, annotations)])

    def load(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(
            builder.bitcast(args[0], context.get_value_type(arguments).as_pointer())
        )

    return intrinsic(lambda _, words: (arguments(words), load))


def _with_inlining(header: re.Match[str]) -> str:
    """A mangled name holds each part after its length. A stage that is missed is only inlined."""
    whole = *STAGES, *(kernel.function for kernel in KERNELS)
    names = ((f.__module__.rpartition(".")[2], f.__name__) for f in whole)
    is_stage = any(f"{module}{len(name)}{name}" in header[1] for module, name in names)
    return f"{header[1]} {'noinline' if is_stage else 'alwaysinline'}{header[2]}"


def _optimise(module: Any, machine: Any) -> None:
    """The loops are vectorised by hand, and short: only those of a known length are unrolled."""
    if hasattr(llvm, "create_pass_builder"):
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
    else:  # Before llvmlite 0.44.
        builder, passes = llvm.create_pass_manager_builder(), llvm.create_module_pass_manager()
        builder.opt_level, builder.inlining_threshold = 3, 275
        builder.loop_vectorize = builder.slp_vectorize = False
        machine.add_analysis_passes(passes)
        builder.populate(passes)
        passes.run(module)


def main() -> None:
    """Write object code to standard output."""
    unit, digest, target = sys.argv[1], sys.argv[2], Target(*json.loads(sys.argv[3]))
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    module = llvm_module(unit, target)
    if source_digest(unit) != digest:
        raise RuntimeError("their source has changed since it was imported, so start again")
    output.write(machine_for(target).emit_object(module))


if __name__ == "__main__":
    llvm_module(sys.argv[1] if sys.argv[1:] else PACKAGE, host_target())
