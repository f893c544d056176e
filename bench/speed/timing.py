"""Timing on a machine that others disturb."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from .workload import Calls


def interleaved(calls: Calls, rounds: int, repeats: int = 3) -> dict[str, float]:
    """Median milliseconds per call. The calls take turns, so a slow spell hits them all alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for call in calls.values():
        call()
    for _ in range(rounds):
        for name, call in calls.items():
            for _ in range(repeats):
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
    return {name: 1e3 * float(np.median(values)) for name, values in times.items()}


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most that a call allocates at once. Kernels allocate nothing, so Python sees it all."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
