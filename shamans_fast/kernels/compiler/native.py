"""Linking the native library. It needs only the C library: no Python, NumPy or Numba."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ...errors import InputError
from .cache import PACKAGE, save, source_digest, user_folder
from .library import object_code
from .targets import host_target

_INSTEAD = "without the library everything still works"


def build_library(unit: str = PACKAGE) -> Path:
    """Put it in the user's cache."""
    if sys.platform == "win32" or not source_digest(unit):
        raise InputError(f"linking needs Linux or macOS, and the package's source; {_INSTEAD}")
    compiler, folder = _c_compiler(), user_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as work:
            Path(work, "kernels.o").write_bytes(object_code(unit, host_target()))
            return save(_linked(compiler, Path(work)), folder, unit, host_target(), ".so")
    except OSError as error:
        cure = "set SHAMANS_FAST_CACHE to a writable folder with room"
        raise InputError(f"cannot write or load the library ({error}); {cure}") from error


def _c_compiler() -> list[str]:
    chosen = os.environ.get("CC", "").strip()
    for command in [shlex.split(chosen)] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if program := shutil.which(command[0]):
            return [os.path.abspath(program), *command[1:]]
    raise InputError(
        f"no C compiler was found (tried {chosen or 'cc, gcc and clang'}); install one, or name "
        f"it in CC; {_INSTEAD}"
    )


def _linked(compiler: list[str], work: Path) -> bytes:
    command = [*compiler, "-shared", "-o", "kernels.so", "kernels.o", "-lm"]
    done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = " ".join(done.stderr.split())[:400] or f"status {done.returncode}"
        raise InputError(f"{compiler[0]} failed ({said}); name another in CC; {_INSTEAD}")
    ctypes.CDLL(str(work / "kernels.so"))
    return (work / "kernels.so").read_bytes()
