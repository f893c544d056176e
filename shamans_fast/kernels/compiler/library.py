"""Getting at machine code: from a native library, the cache, or else a new build.

An install or `compile` links object code into a library. Without one, llvmlite loads that code.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.resources import as_file
from pathlib import Path
from typing import Any

from ..._support.loading import needing, no_fork
from ...errors import CompilerError, MissingExtraError
from .cache import PACKAGE, find, find_installed, folders, save, source_digest, user_folder
from .targets import Target, host_target, usable_targets

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_char_p)
_BUILD = f"""
import sys
sys.path[:] = sys.argv[4:]
sys.excepthook = lambda _, error, __: print(repr(error), file=sys.stderr)  # On one line.
from {__package__}.build import main
main()
"""
_NOTICE = "shamans-fast: compiling the kernels, once; that takes about a minute"
_locks: dict[int, Any] = {}  # By process, since a fork may copy one that is held.


def is_native_wanted() -> bool:
    return os.environ.get("SHAMANS_FAST_NATIVE") != "0"


@cache
def entry(unit: str, symbol: str) -> Callable[[bytes], float]:
    with _locks.setdefault(os.getpid(), threading.Lock()):
        address_of = _loaded(unit)
    with no_fork:
        return _ENTRY(address_of(symbol))


@cache
def _loaded(unit: str) -> Callable[[str], Any]:
    """What gives a symbol's address. The code stays for as long as the process."""
    refusal = ""
    for path in _libraries(unit) if is_native_wanted() else []:
        try:
            with no_fork, as_file(path) as file:
                return partial(_address, ctypes.CDLL(str(file)))
        except OSError as error:
            refusal = f"the system would not load the library of kernels ({error})"
    try:
        address_of = load_object(object_code(unit, host_target()))
    except (CompilerError, MissingExtraError) as error:
        if refusal:
            raise CompilerError(f"{refusal}, and {error}") from error
        raise
    if refusal:
        _say(f"shamans-fast: {refusal}; their object code is used instead")
    return address_of


def load_object(content: bytes) -> Callable[[str], int]:
    with needing("llvmlite"):
        from llvmlite import binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine()
        # llvmlite's own memory manager keeps code and constants within reach of each other. It
        # would leave no room for the table of addresses that an object for Windows needs.
        use_lmm = sys.platform != "win32"
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine, use_lmm=use_lmm)
        engine.add_object_file(llvm.ObjectFileRef.from_data(content))
        engine.finalize_object()
    return engine.get_function_address


def _say(line: str) -> None:
    if sys.stderr:
        with suppress(OSError, ValueError):
            print(line, file=sys.stderr, flush=True)


def _libraries(unit: str) -> Iterator[Any]:
    """The best first. An install may have been built for a narrower processor."""
    for target in usable_targets():
        if unit == PACKAGE and (path := find_installed(target, ".so")):
            yield path
        if target == host_target() and (path := find(user_folder(), unit, target, ".so")):
            yield path


def _address(library: ctypes.CDLL, symbol: str) -> int | None:
    return ctypes.cast(library[symbol], ctypes.c_void_p).value


def object_code(unit: str, target: Target) -> bytes:
    for usable in usable_targets() if unit == PACKAGE and target == host_target() else []:
        if path := find_installed(usable, ".o"):  # A frozen program may bring a narrower one.
            return path.read_bytes()
    for folder in folders():
        if path := find(folder, unit, target, ".o"):
            return path.read_bytes()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                break
    code = built(unit, target)
    for folder in folders():
        with suppress(OSError):  # A full disk costs the next process a build, and no more.
            save(code, folder, unit, target, ".o")
            break
    return code


def built(unit: str, target: Target) -> bytes:
    """Numba gets a process of its own: it needs settings, takes memory, and might crash."""
    with no_fork:
        import json
        import subprocess
        from importlib.util import find_spec

    if not (source_digest(unit) and find_spec("numba")):
        raise CompilerError(
            f"this install has no whole library of kernels for this processor ({target.name}), and "
            "cannot compile one; install shamans-fast again from a wheel for this machine"
            + (", or run: pip install numba" if source_digest(unit) else "")
        )
    job = [unit, source_digest(unit), json.dumps(target), *map(str, sys.path)]
    # Numba would optimise each function over and over. `build` does it once.
    settings = os.environ | {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
    command = [_interpreter(), "-c", _BUILD, *job]
    if unit == PACKAGE:
        _say(_NOTICE)
    pipes: Any = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with no_fork:  # A child would hold the pipes open.
        process = subprocess.Popen(command, env=settings, stdin=subprocess.DEVNULL, **pipes)
    with process:
        try:
            code, said = process.communicate()
        finally:
            process.kill()
    if process.returncode:
        raise CompilerError(_failure(said.decode(errors="replace"), process.returncode))
    return code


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
