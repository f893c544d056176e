"""The command that builds the native library."""

import argparse
from typing import Any

from .._warmup import rehearse
from ..kernels import jit, native
from .output import say


def compile_kernels(_: argparse.Namespace) -> None:
    def compile_all() -> dict[str, Any]:
        print("Compiling the default method's kernels, which takes some seconds.", flush=True)
        return jit.compiled_by(rehearse)

    built = native.build(compile_all)
    for reason in built.left_out:
        say(f"warning: left to Numba: {reason}")
    if not native.is_wanted():
        say("warning: the library is not used while SHAMANS_FAST_NATIVE is 0")
    print(f"{built.n_kernels} kernels in {built.path}")
