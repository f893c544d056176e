"""The command that builds the native library."""

import argparse

from ..errors import InputError
from ..kernels.compiler import decorators, library
from .output import say


def compile_kernels(_: argparse.Namespace) -> None:
    from ..kernels.compiler.native import build_library  # Slow to import.

    if decorators.IS_JIT_OFF:
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set; unset it")
    path = build_library()
    if not library.is_native_wanted():
        say("warning: the library is not used while SHAMANS_FAST_NATIVE is 0")
    print(f"The kernels are in {path}")
