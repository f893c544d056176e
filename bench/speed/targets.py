"""This processor as one with fewer instructions, for the kernels and for NumPy alike."""

import json
import os
import subprocess
import sys
from typing import NamedTuple

from numpy._core._multiarray_umath import __cpu_dispatch__

TESTS = ["bindings_tests/kernels", "-k", "not compiler and not jit_off"]
_IN_USE = """
import json, scipy.linalg, threadpoolctl
from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__
pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
features = [name for name in __cpu_dispatch__ if __cpu_features__[name]]
print(json.dumps([features, [pool.get("architecture") for pool in pools]]))
"""


class Target(NamedTuple):
    cpu: str
    features: str
    blas: str
    too_new: tuple[str, ...]  # How the names of NumPy's features that it lacks begin.
    too_new_for_libm: str


TARGETS = {
    "AVX2": Target("haswell", "+avx,+avx2,+fma", "Haswell", ("AVX512", "X86_V4"), "-AVX512F"),
    "generic 128-bit": Target(
        "generic",
        "",
        "Nehalem",
        ("AVX", "F16C", "FMA", "X86_V3", "X86_V4"),
        "-AVX512F,-AVX2,-AVX,-FMA",
    ),
}


def environment(target: Target) -> dict[str, str]:
    """The settings for a process on `target`. NumPy and its BLAS are checked to obey them."""
    settings = os.environ | {
        "NUMBA_CPU_NAME": target.cpu,
        "NUMBA_CPU_FEATURES": target.features,
        "NPY_DISABLE_CPU_FEATURES": " ".join(
            name for name in __cpu_dispatch__ if name.startswith(target.too_new)
        ),
        "OPENBLAS_CORETYPE": target.blas,
        "GLIBC_TUNABLES": f"glibc.cpu.hwcaps={target.too_new_for_libm}",
    }
    features, cores = json.loads(_python(settings, "-c", _IN_USE))
    if any(name.startswith(target.too_new) for name in features) or set(cores) != {target.blas}:
        raise RuntimeError(f"NumPy is not held to {target.cpu}: it uses {features} and {cores}")
    return settings


def targets() -> str:
    """The kernel tests, the speed in use and the reference workload, on each of `TARGETS`."""
    reports = []
    for name, target in TARGETS.items():
        settings = environment(target)
        tests = _python(settings, "-m", "pytest", "-q", *TESTS)
        timings = _python(settings, "-m", "bench.speed", "in_use", "reference")
        reports.append(f"## {name}: {tests.splitlines()[-1]}\n\n{timings}")
    return "\n".join(reports)


def _python(settings: dict[str, str], *arguments: str) -> str:
    return subprocess.check_output([sys.executable, *arguments], env=settings, text=True)
