"""The command that builds the native library."""

import argparse

from .._warmup import rehearse
from ..kernels import native
from .output import say


def compile_kernels(_: argparse.Namespace) -> None:
    from ..kernels.linker import build  # It imports Numba.

    def exercise() -> None:
        print("Compiling the default method's kernels, which takes some seconds.", flush=True)
        rehearse()

    built = build(exercise)
    for reason in built.left_out:
        say(f"warning: left to Numba: {reason}")
    if not native.is_wanted():
        say("warning: the library is not used while SHAMANS_FAST_NATIVE is 0")
    print(f"{built.n_kernels} kernels in {built.path}")
