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
from .targets import Target, host_target, linux_targets, narrowest_target

_INSTEAD = "without the library everything still works"


def build_library(unit: str = PACKAGE, target: Target | None = None) -> Path:
    """Put it in the user's cache, unless the install has one. By default it is for this host."""
    target = target or host_target()
    if unit == PACKAGE and (path := find_installed(target, ".so")):
        return path
    compiler, folder = _c_compiler(target), user_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_mac = sys.platform == "darwin"  # There, the linker needs a code model of its own.
        code = built(unit, target._replace(is_linked=True)) if is_mac else object_code(unit, target)
        return save(_linked(compiler, code, folder, is_tried=True), folder, unit, target, ".so")
    except OSError as error:
        cure = "set SHAMANS_FAST_CACHE to a writable folder with room"
        raise InputError(f"cannot write or load the library ({error}); {cure}") from error


def code_to_take_along() -> tuple[list[Path], str]:
    """For a frozen program: code for this processor, and for the narrowest of its kind.

    If the second cannot be compiled, a warning comes too.
    """
    files = {*data_folder().glob("kernels-*.so"), _code_for(host_target())}
    try:
        return sorted({*files, _code_for(narrowest_target())}), ""
    except CompilerError:
        return sorted(files), (
            f"this program will not run on processors without {host_target().name}; run `pip "
            "install numba` and freeze it again, or install a wheel from `make wheel`"
        )


def _code_for(target: Target) -> Path:
    """A library if one can be linked, and else object code."""
    try:
        return build_library(PACKAGE, target)
    except InputError:
        object_code(PACKAGE, target)
        return next(filter(None, (find(f, PACKAGE, target, ".o") for f in folders())))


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
        library, commands = Path(work, "kernels.so"), [["-o", "kernels.so", name, "-lm"]]
        if sys.platform == "linux":
            # Linked to an empty stand-in for libm, it asks for no version of glibc.
            Path(work, "empty.c").write_text("int stand_in;\n")
            commands = [
                ["-nostdlib", "-Wl,-soname,libm.so.6", "-o", "libm.so.6", "empty.c"],
                ["-nostdlib", "-Wl,--no-as-needed", "-o", "kernels.so", name, "libm.so.6"],
            ]
        for words in commands:
            command = [*compiler, "-shared", *words]
            done = subprocess.run(
                command, cwd=work, capture_output=True, text=True, errors="replace"
            )
        if done.returncode or not library.exists():
            said = " ".join(done.stderr.split())[:400] or f"status {done.returncode}"
            raise InputError(f"{compiler[0]} failed ({said}); name another in CC; {_INSTEAD}")
        if is_tried:
            ctypes.CDLL(str(library))
        return library.read_bytes()


def main(machine: str) -> None:
    for target in linux_targets(machine) if machine else [host_target()]:
        compiler, folder = _c_compiler(target), data_folder()
        code = built(PACKAGE, target._replace(is_linked=True))
        library = _linked(compiler, code, folder, is_tried=not machine)
        save(library, folder, PACKAGE, target, ".so").chmod(0o755)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (CompilerError, InputError, OSError) as error:
        sys.exit(f"shamans-fast: {error}")
