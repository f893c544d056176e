"""The native library: the JIT's own machine code, linked so that a process needs no Numba.

Any doubt leaves a call to the JIT. What only building needs is imported there, since every
process imports this module.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .sources import checksum, digest

_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
_PROCESSOR_FIELDS = ("vendor_id", "model name", "flags", "Features", "CPU implementer", "CPU part")
_INSTEAD = "without the library everything still works, through Numba"
_C_ORDER, _F_ORDER, _ALIGNED_AND_WRITEABLE = 1, 2, 0x500
_AS_NUMPY = {bool: np.bool_, int: np.int64, float: np.float64}
_KEYWORDS_CALL, _ONE_ARGUMENT_CALL = 3, 8
# A hash of the types that `kinds` looks at, and all that a kernel's Python wrapper needs of Numba.
# It declares the little that it uses of Python's and NumPy's binary interfaces: no headers needed.
_RUNTIME = f"""
typedef struct {{ char counts[{object.__basicsize__} - sizeof(long)]; long type; }} Object;
typedef struct {{ Object head; long codes[{2 if np.__version__ < "2" else 3}]; int size; }} Dtype;
"""
_RUNTIME += """
typedef struct {
    Object head; long data; int n; long *shape, *steps, base; Dtype *of; int flags;
} Array;
extern Object *PyExc_RuntimeError, PyTuple_Type;
Object *PyTuple_GetItem(Object *, long), *PyLong_FromLong(long);
long PyTuple_Size(Object *);
int PyType_IsSubtype(long, Object *);
void PyErr_SetString(Object *, const char *);

static unsigned long mix(unsigned long a, long b) { return (a ^ a >> 29 ^ b) * 0x9E3779B97F4A7C15; }
static unsigned long hash(unsigned long h, Object *ndarray, Object *x) {
    Array *a = (Array *)x;
    h = mix(h, x->type);
    if (x->type == (long)ndarray)
        return mix(mix(mix(h, a->of->codes[0]), a->of->codes[1]), a->n << 16 | (a->flags & 0x503));
    if (PyType_IsSubtype(x->type, &PyTuple_Type))
        for (long i = 0; i < PyTuple_Size(x); i++) h = hash(h, ndarray, PyTuple_GetItem(x, i));
    return mix(h, 1);
}
Object *shamans_key(Object *ndarray, Object *x) { return PyLong_FromLong(hash(0, ndarray, x)); }
const char *shamans_title = "kernel";

#pragma GCC visibility push(hidden)
long shamans_environment[8] = {1};
int numba_adapt_ndarray(Array *a, long *w) {
    w[0] = w[1] = 0, w[2] = 1, w[3] = a->of->size, w[4] = a->data;
    for (int i = 0; i < a->n; i++) w[2] *= w[5 + i] = a->shape[i], w[5 + a->n + i] = a->steps[i];
    return 0;
}
void *numba_unpickle(void) { PyErr_SetString(PyExc_RuntimeError, "a kernel failed"); return 0; }
void *numba_runtime_build_excinfo_struct(void) { return 0; }
int numba_do_raise(void) { return 0; }
"""


def is_jit_off() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "") not in ("", "0")


def is_wanted() -> bool:
    return os.environ.get("SHAMANS_FAST_NATIVE") != "0" and not is_jit_off()


def folder() -> Path:
    """Raises RuntimeError for a user who has no home."""
    if chosen := os.environ.get("SHAMANS_FAST_CACHE"):
        return Path(chosen).expanduser().absolute()
    if sys.platform == "darwin":
        return Path.home() / "Library/Caches/shamans-fast"
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".cache") / "shamans-fast"


def processor() -> str:
    """Its model and instruction sets; empty where they cannot be told."""
    if sys.platform == "darwin":
        brand = ctypes.create_string_buffer(256)
        size = ctypes.byref(ctypes.c_size_t(len(brand) - 1))
        ctypes.CDLL(None).sysctlbyname(b"machdep.cpu.brand_string", brand, size, None, None)
        return brand.value.decode()
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        first_core = takewhile(str.strip, lines)
        return "".join(line for line in first_core if line.startswith(_PROCESSOR_FIELDS))
    return ""


def target() -> str:
    """A hash of all that the machine code depends on; empty where some of it is unknown."""
    if sys.maxsize < 2**32 or not digest() or not (model := processor()):
        return ""
    python = sys.implementation.cache_tag, sys.abiflags, object.__basicsize__
    settings = [os.environ.get(f"NUMBA_{name}") for name in _CODE_SETTINGS]
    parts = digest(), model, os.uname().machine, python, np.__version__, settings
    return checksum(repr(parts).encode())


def _file_name(target: str, content: bytes) -> str:
    """The name vouches for the content, since loading a torn library can crash the process."""
    return f"kernels-{target}-{checksum(target.encode() + content)}.so"


def kinds(value: Any) -> Any:
    """All that Numba's type of a value depends on. The library itself checks nothing."""
    kind = type(value)
    if kind is np.ndarray:
        flags = value.flags.num
        order = flags & _C_ORDER or flags & _F_ORDER
        return value.dtype, value.ndim, order | flags & _ALIGNED_AND_WRITEABLE
    if isinstance(value, tuple):
        return kind, getattr(kind, "_fields", ()), *map(kinds, value)
    return kind if kind is int and value.bit_length() > 63 else _AS_NUMPY.get(kind, kind)


def symbol(function: Any, argument_kinds: Any) -> str:
    """A kernel's name in the library. `digest` does not cover one from another folder."""
    path = Path(function.__code__.co_filename)
    source = "" if path.parent == Path(__file__).parent else checksum(path.read_bytes())
    parts = function.__module__, function.__qualname__, source, argument_kinds
    return f"shamans_{function.__name__}_{checksum(repr(parts).encode())}"


class Library:
    def __init__(self, path: Path) -> None:
        self.path, self._code = path, ctypes.PyDLL(str(path))
        self.fingerprint = self._builtin("shamans_key", _ONE_ARGUMENT_CALL)

    def entry(self, function: Any, args: tuple[Any, ...]) -> Callable[..., Any] | None:
        """A kernel for arguments of these types, if the library has it."""
        with suppress(OSError, AttributeError):  # No source file; or no such symbol.
            return self._builtin(symbol(function, kinds(args)), _KEYWORDS_CALL)
        return None

    def _builtin(self, name: str, convention: int) -> Callable[..., Any]:
        """As fast to call as an extension's function, which one of ctypes is not."""
        address = ctypes.cast(self._code[name], ctypes.c_void_p)
        title = ctypes.c_void_p.in_dll(self._code, "shamans_title")
        definition = (ctypes.c_void_p * 4)(title, address, convention, None)
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(definition))  # Python reads it even at exit.
        make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, *[ctypes.py_object] * 2)
        return make(("PyCFunction_NewEx", ctypes.pythonapi))(definition, np.ndarray, __name__)


@cache
def library() -> Library | None:
    with suppress(OSError, RuntimeError):
        if is_wanted() and (here := target()):
            for path in folder().glob(f"kernels-{here}-*.so"):
                if path.name == _file_name(here, path.read_bytes()):
                    return Library(path)
    return None


class Built(NamedTuple):
    path: Path
    n_kernels: int
    left_out: list[str]  # Each names a kernel, and why it stays with the JIT.


def build(compile_all: Callable[[], dict[str, Any]]) -> Built:
    """Put what Numba has compiled, by `symbol`, in the user's cache."""
    import tempfile

    if is_jit_off():
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set; unset it")
    if not (here := target()):
        raise InputError(
            f"compiling needs 64-bit Linux or macOS, and the package's source; {_INSTEAD}"
        )
    compiler, built, left_out = _c_compiler(), set(), []
    try:
        folder().mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder())
    except (OSError, RuntimeError) as error:
        raise _unwritable(error) from error
    with scratch as work:
        results = compile_all()
        try:
            for name, compiled in results.items():
                try:
                    Path(work, f"{name}.o").write_bytes(_machine_code(compiled, name))
                    built.add(compiled.fndesc.qualname)
                except NotImplementedError as reason:
                    left_out.append(f"{name.removeprefix('shamans_').rpartition('_')[0]}: {reason}")
            return Built(
                _install(_link(compiler, Path(work)), here, folder()), len(built), left_out
            )
        except OSError as error:
            raise _unwritable(error) from error


def _unwritable(error: Exception) -> InputError:
    return InputError(
        f"cannot write the library ({error}); set SHAMANS_FAST_CACHE to a writable folder with room"
    )


def _c_compiler() -> list[str]:
    import shlex
    import shutil

    chosen = os.environ.get("CC", "").strip()
    for command in [shlex.split(chosen)] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if program := shutil.which(command[0]):
            return [os.path.abspath(program), *command[1:]]
    raise InputError(
        f"no C compiler was found (tried {chosen or 'cc, gcc and clang'}); install one, or name "
        f"it in CC; {_INSTEAD}"
    )


def _machine_code(compiled: Any, name: str) -> bytes:
    """The optimised code, which Numba's cache keeps too, emitted anew for a shared library."""
    import llvmlite.binding as llvm

    module, described = compiled.library._get_module_for_linking().clone(), compiled.fndesc
    for function in module.functions:
        if function.name == described.llvm_cpython_wrapper_name:
            function.name, function.linkage = name, "external"
        elif not function.is_declaration:
            function.linkage = "internal"
        elif function.name.startswith(("numba_", "NRT_")) and function.name not in _RUNTIME:
            raise NotImplementedError(f"it needs {function.name}")
    module.get_global_variable(described.env_name).name = "shamans_environment"
    triple, cpu, features = compiled.library.codegen.magic_tuple()
    machine = llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=3, reloc="pic", codemodel="default"
    )
    return machine.emit_object(module)


def _link(compiler: list[str], work: Path) -> Path:
    import subprocess

    (work / "runtime.c").write_text(_RUNTIME)
    # Python's own symbols are found when the library is loaded, as for any extension.
    flags = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    inputs = [*sorted(os.listdir(work)), "-lm"]
    command = [*compiler, "-shared", "-fPIC", "-O1", *flags, "-o", "kernels.so", *inputs]
    done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = " ".join(done.stderr.split())[:400] or f"status {done.returncode}"
        raise InputError(f"{compiler[0]} failed ({said}); name another in CC; {_INSTEAD}")
    try:
        Library(work / "kernels.so")
    except OSError as error:
        raise InputError(f"the new library does not load ({error}); {_INSTEAD}") from error
    return work / "kernels.so"


def _install(built: Path, target: str, folder: Path) -> Path:
    """Those for other targets stay: another environment, or machine, may share the folder."""
    with open(built, "rb") as file:
        os.fsync(file.fileno())
        path = folder / _file_name(target, file.read())
    os.replace(built, path)
    for other in set(folder.glob(f"kernels-{target}-*.so")) - {path}:
        other.unlink(missing_ok=True)
    return path
