"""Getting at machine code: from the native library, the cache, or else a new build.

The native library is the cached object code, linked. Without it, llvmlite loads that code.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ...errors import CompilerError
from .cache import PACKAGE, find, folders, save, source_digest, user_folder
from .targets import Target, host_target

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_char_p)
_BUILD = f"""
import sys
sys.path[:] = sys.argv[4:]
sys.excepthook = lambda _, error, __: print(repr(error), file=sys.stderr)  # On one line.
from {__package__}.build import main
main()
"""
_locks: dict[int, Any] = {}  # By process, since a fork may copy one that is held.


def is_native_wanted() -> bool:
    return os.environ.get("SHAMANS_FAST_NATIVE") != "0"


def is_compiled() -> bool:
    return any(find(folder, PACKAGE, host_target(), ".*") for folder in folders())


@cache
def entry(unit: str, symbol: str) -> Callable[[bytes], float]:
    with _locks.setdefault(os.getpid(), threading.Lock()):
        return _ENTRY(_loaded(unit)(symbol))


@cache
def _loaded(unit: str) -> Callable[[str], Any]:
    """What gives a symbol's address. The code stays for as long as the process."""
    if is_native_wanted() and (path := find(user_folder(), unit, host_target(), ".so")):
        with suppress(OSError):  # As on a disk from which nothing may run.
            native = ctypes.CDLL(str(path))
            return lambda symbol: ctypes.cast(native[symbol], ctypes.c_void_p).value
    from llvmlite import binding as llvm

    code = llvm.ObjectFileRef.from_data(object_code(unit, host_target()))
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine, use_lmm=True)
    engine.add_object_file(code)
    engine.finalize_object()
    return engine.get_function_address


def object_code(unit: str, target: Target) -> bytes:
    for folder in folders():
        if path := find(folder, unit, target, ".o"):
            return path.read_bytes()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                break
    code = _built(unit, target)
    for folder in folders():
        with suppress(OSError):  # A full disk costs the next process a build, and no more.
            save(code, folder, unit, target, ".o")
            break
    return code


def _built(unit: str, target: Target) -> bytes:
    """Numba gets a process of its own: it needs settings, takes memory, and might crash."""
    import json
    import subprocess

    job = [unit, source_digest(unit), json.dumps(target), *map(str, sys.path)]
    # Numba would optimise each function over and over. `build` does it once.
    settings = os.environ | {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
    command = [_interpreter(), "-c", _BUILD, *job]
    done = subprocess.run(command, env=settings, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        raise CompilerError(_failure(done.stderr.decode(errors="replace"), done.returncode))
    return done.stdout


def _interpreter() -> str:
    """In a program that embeds Python, `sys.executable` is that program."""
    own = [Path(sys.prefix, name) for name in ("bin/python3", "python.exe", "Scripts/python.exe")]
    for path in Path(sys.executable or ""), *own:
        if path.name.lower().startswith("python") and path.is_file():
            return str(path)
    raise CompilerError(
        "the kernels are not compiled, and no Python was found to do it; run `shamans-fast "
        "compile` with the same release of shamans-fast, and the same SHAMANS_FAST_CACHE"
    )


def _failure(said: str, status: int) -> str:
    from importlib.metadata import distributions

    versions = [
        f"{name} {next((found.version for found in distributions(name=name)), '(not installed)')}"
        for name in ("numba", "llvmlite", "numpy")
    ]
    cause = said.strip().rpartition("\n")[2][:300] if status == 1 else f"it died (status {status})"
    return (
        f"the kernels cannot be compiled with {', '.join(versions)} and Python "
        f"{sys.version.split()[0]}: {cause}. "
        'Install a Numba that is known to work, with `pip install "numba>=0.59,<0.69"`, and try '
        f"again. `python -m {__package__}.build` shows the whole error."
    )
