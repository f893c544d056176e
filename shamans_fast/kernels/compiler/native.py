"""Linking the native library. It needs only the C library: no Python, NumPy or Numba.

An install runs this module, to put libraries among the package's own files.
"""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..._support.loading import data_folder
from ...errors import CompilerError, InputError
from .cache import PACKAGE, find, find_installed, folders, save, source_digest, user_folder
from .library import built, object_code
from .targets import Target, host_target, linux_targets

_INSTEAD = "without the library everything still works"


def build_library(unit: str = PACKAGE) -> Path:
    """Put it in the user's cache, unless the install has one."""
    if unit == PACKAGE and (path := find_installed(host_target(), ".so")):
        return path
    compiler, folder = _c_compiler(host_target()), user_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        library = _linked(compiler, object_code(unit, host_target()), folder, is_tried=True)
        return save(library, folder, unit, host_target(), ".so")
    except OSError as error:
        cure = "set SHAMANS_FAST_CACHE to a writable folder with room"
        raise InputError(f"cannot write or load the library ({error}); {cure}") from error


def code_to_take_along() -> list[Path]:
    """For a frozen program: the install's libraries, else a new one, and else object code."""
    if find_installed(host_target(), ".so"):
        return sorted(data_folder().glob("kernels-*.so"))
    try:
        return [build_library()]
    except InputError:
        object_code(PACKAGE, host_target())
        return [next(filter(None, (find(f, PACKAGE, host_target(), ".o") for f in folders())))]


def _c_compiler(target: Target) -> list[str]:
    """One that has just linked something, since a build takes long."""
    if sys.platform == "win32" or not source_digest(PACKAGE):
        raise InputError(f"linking needs Linux or macOS, and the package's source; {_INSTEAD}")
    names = (
        [target.triple.replace("-unknown", "") + "-gcc"]
        if target.triple
        else ["cc", "gcc", "clang"]
    )
    chosen = "" if target.triple else os.environ.get("CC", "").strip()
    for command in [shlex.split(chosen)] if chosen else [[name] for name in names]:
        if program := shutil.which(command[0]):
            compiler = [os.path.abspath(program), *command[1:]]
            _linked(compiler, b"int probe;\n", None, is_tried=False, name="probe.c")
            return compiler
    raise InputError(
        f"no C compiler was found (tried {chosen or ', '.join(names)}); install one, or name it "
        f"in CC; {_INSTEAD}"
    )


def _linked(
    compiler: list[str],
    content: bytes,
    folder: Path | None,
    is_tried: bool,
    name: str = "kernels.o",
) -> bytes:
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as work:
        Path(work, name).write_bytes(content)
        command = [*compiler, "-shared", "-o", "kernels.so", name, "-lm"]
        library = Path(work, "kernels.so")
        done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace")
        if done.returncode or not library.exists():
            said = " ".join(done.stderr.split())[:400] or f"status {done.returncode}"
            raise InputError(f"{compiler[0]} failed ({said}); name another in CC; {_INSTEAD}")
        if is_tried:
            ctypes.CDLL(str(library))
        return library.read_bytes()


def main(machine: str) -> None:
    for target in linux_targets(machine) if machine else [host_target()]:
        compiler, folder = _c_compiler(target), data_folder()
        library = _linked(compiler, built(PACKAGE, target), folder, is_tried=not machine)
        save(library, folder, PACKAGE, target, ".so").chmod(0o755)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (CompilerError, InputError, OSError) as error:
        sys.exit(f"shamans-fast: {error}")
