"""Finding and loading the library that `linker` builds. Any doubt leaves a call to the JIT."""

import ctypes
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from .sources import checksum, digest

# Takes a tuple of arguments, and returns NotImplemented unless they have its types.
Entry = Callable[[tuple[Any, ...]], Any]

_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
_PROCESSOR_FIELDS = ("vendor_id", "model name", "flags", "Features", "CPU implementer", "CPU part")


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
    if not digest() or not (model := processor()):
        return ""
    python = sys.implementation.cache_tag, sys.abiflags, object.__basicsize__
    settings = [os.environ.get(f"NUMBA_{name}") for name in _CODE_SETTINGS]
    parts = digest(), model, os.uname().machine, python, np.__version__, settings
    return checksum(repr(parts).encode())


def file_name(target: str, content: bytes) -> str:
    """The name vouches for the content, since loading a torn library can crash the process."""
    return f"kernels-{target}-{checksum(target.encode() + content)}.so"


def label(function: Any) -> str:
    """A kernel's name in the library. `digest` does not cover one from another folder."""
    path = Path(function.__code__.co_filename)
    source = "" if path.parent == Path(__file__).parent else checksum(path.read_bytes())
    return f"{function.__module__}:{function.__qualname__}:{source}"


def describe(kind: Any) -> list[Any]:
    """Compiled code finds a record's fields by their place, so their order is part of the type."""
    return [kind.__module__, kind.__qualname__, list(getattr(kind, "_fields", ()))]


class Library:
    def __init__(self, path: Path) -> None:
        code = ctypes.PyDLL(str(path))
        self._contents = json.loads(ctypes.c_char_p.in_dll(code, "shamans_contents").value or b"")
        self._entry = code.shamans_entry
        self._entry.argtypes = ctypes.c_int, ctypes.py_object
        self._entry.restype = ctypes.py_object

    def entries(self, function: Any) -> list[Entry]:
        found = []
        for index, wanted in self._contents.get(label(function), []):
            with suppress(ImportError, AttributeError):
                kinds = tuple(
                    reduce(getattr, name.split("."), import_module(module))
                    for module, name, _ in wanted
                )
                if [*map(describe, kinds)] == wanted:
                    found.append(self._entry(index, kinds))
        return found


@cache
def library() -> Library | None:
    with suppress(OSError, RuntimeError):
        if is_wanted() and (here := target()):
            for path in folder().glob(f"kernels-{here}-*.so"):
                if path.name == file_name(here, path.read_bytes()):
                    return Library(path)
    return None


def entries(function: Any) -> list[Entry]:
    """One for each set of argument types that the library has of this kernel."""
    if loaded := library():
        with suppress(OSError):  # The kernel has no source file.
            return loaded.entries(function)
    return []
