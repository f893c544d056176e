"""The instruction sets that kernels are built for. Each serves a whole family of processors."""

import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ..._support.loading import no_fork


class Target(NamedTuple):
    name: str
    cpu: str  # In LLVM's words.
    register_lanes: int
    needs: str = ""  # Of the processor's flags.
    triple: str = ""  # If it is built on another kind of machine.
    is_linked: bool = False  # The code goes to a linker, and not to llvmlite's loader.


_X86 = (
    Target("avx512", "x86-64-v4", 16, "avx512f avx512bw avx512cd avx512dq avx512vl"),
    Target("avx2", "x86-64-v3", 8, "avx2 fma f16c bmi2 movbe"),
    Target("sse2", "x86-64", 4),
)


def linux_targets(machine: str) -> list[Target]:
    """All that a wheel for every processor of this kind holds."""
    triple = "" if machine == platform.machine() else f"{machine}-unknown-linux-gnu"
    targets = _X86 if machine == "x86_64" else [Target(machine, "", 4)]
    return [target._replace(triple=triple) for target in targets]


def narrowest_target() -> Target:
    """It runs on every processor of this kind."""
    return usable_targets()[-1]


def usable_targets() -> Sequence[Target]:
    """The host's, and then the narrower ones."""
    return _X86[_X86.index(host_target()) :] if host_target() in _X86 else [host_target()]


@cache
def host_target() -> Target:
    """The widest that this processor runs, and that Numba's environment variables allow."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return Target(platform.machine().lower(), "", 4)
    flags, allowed = _flags(), os.environ.get("NUMBA_CPU_FEATURES")
    if os.environ.get("NUMBA_CPU_NAME") == "generic" or os.environ.get("NUMBA_ENABLE_AVX") == "0":
        allowed = allowed or ""
    if allowed is not None:
        flags -= {flag for flag in ("avx512f", "avx2") if f"+{flag}" not in allowed.split(",")}
    return next(target for target in _X86 if flags.issuperset(target.needs.split()))


def _flags() -> set[str]:
    with suppress(OSError, StopIteration), open("/proc/cpuinfo", errors="replace") as lines:
        return set(next(line for line in lines if line.startswith("flags")).split())
    with suppress(ImportError), no_fork:
        from llvmlite import binding  # It takes time and memory.

        return {name for name, is_there in binding.get_host_cpu_features().items() if is_there}
    return set()
