"""Building the native library, from the very code that the JIT makes of the kernels."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from ..errors import InputError
from . import native, shim
from .jit import Kernel, recording

_INSTEAD = "without the library everything still works, through Numba"


class Built(NamedTuple):
    path: Path
    n_kernels: int
    left_out: list[str]  # Each names a kernel, and why it stays with the JIT.


def build(exercise: Callable[[], object]) -> Built:
    """Put the kernels that `exercise` calls, for the types it gives them, in the user's cache."""
    if native.is_jit_off():
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set; unset it")
    if not (target := native.target()):
        raise InputError(f"compiling needs Linux or macOS, and the package's source; {_INSTEAD}")
    compiler = _c_compiler()
    try:
        folder = native.folder()
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    except (OSError, RuntimeError) as error:
        raise _unwritable(error) from error
    with scratch as work:
        with recording() as kernels:
            exercise()
        try:
            calls, left_out = _write_objects(kernels, Path(work))
            path = _install(_link(compiler, calls, Path(work)), target, folder)
        except OSError as error:
            raise _unwritable(error) from error
    return Built(path, len({call.label for call in calls}), left_out)


def _unwritable(error: Exception) -> InputError:
    return InputError(
        f"cannot write the library ({error}); set SHAMANS_FAST_CACHE to a writable folder with room"
    )


def _c_compiler() -> list[str]:
    chosen = os.environ.get("CC", "").strip()
    for command in [shlex.split(chosen)] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if program := shutil.which(command[0]):
            return [os.path.abspath(program), *command[1:]]
    raise InputError(
        f"no C compiler was found (tried {chosen or 'cc, gcc and clang'}); install one, or name "
        f"it in CC; {_INSTEAD}"
    )


def _write_objects(kernels: set[Kernel], work: Path) -> tuple[list[shim.Call], list[str]]:
    calls: list[shim.Call] = []
    left_out = []
    for kernel in sorted(kernels, key=lambda kernel: native.label(kernel.py_func)):
        for compiled in kernel.jitted().dispatcher.overloads.values():
            symbol = f"shamans_kernel_{len(calls)}"
            try:
                if kernel.py_func.__closure__:  # Its name would not tell it from its siblings.
                    raise NotImplementedError("it is a closure")
                calls.append(shim.Call(native.label(kernel.py_func), symbol, compiled.signature))
            except NotImplementedError as reason:
                left_out.append(f"{kernel.__name__}: {reason}")
            else:
                (work / f"{symbol}.o").write_bytes(_machine_code(compiled, symbol))
    return calls, left_out


def _machine_code(compiled: Any, symbol: str) -> bytes:
    """The optimised code, which Numba's cache keeps too, emitted anew for a shared library."""
    module = compiled.library._get_module_for_linking().clone()
    for function in module.functions:
        if function.name == compiled.fndesc.llvm_func_name:
            function.name, function.linkage = symbol, "external"
        elif function.name == compiled.fndesc.llvm_cpython_wrapper_name:
            function.linkage = "available_externally"  # It needs Numba, and so gets no code.
        elif function.linkage.name == "linkonce_odr":
            function.linkage = "internal"
    triple, cpu, features = compiled.library.codegen.magic_tuple()
    machine = llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=3, reloc="pic", codemodel="default"
    )
    return machine.emit_object(module)


def _link(compiler: list[str], calls: list[shim.Call], work: Path) -> Path:
    (work / "shim.c").write_text(shim.source(calls))
    # Python's own symbols are found when the library is loaded, as for any extension.
    flags = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    inputs = ["shim.c", *(f"{call.symbol}.o" for call in calls), "-lm"]
    command = [*compiler, "-shared", "-fPIC", "-O1", *flags, "-o", "kernels.so", *inputs]
    done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = " ".join(done.stderr.split())[:400] or f"status {done.returncode}"
        raise InputError(f"{compiler[0]} failed ({said}); name another in CC; {_INSTEAD}")
    try:
        native.Library(work / "kernels.so")
    except OSError as error:
        raise InputError(f"the new library does not load ({error}); {_INSTEAD}") from error
    return work / "kernels.so"


def _install(built: Path, target: str, folder: Path) -> Path:
    """Those for other targets stay: another environment, or machine, may share the folder."""
    with open(built, "rb") as file:
        os.fsync(file.fileno())
        path = folder / native.file_name(target, file.read())
    os.replace(built, path)
    for other in set(folder.glob(f"kernels-{target}-*.so")) - {path}:
        other.unlink(missing_ok=True)
    return path
