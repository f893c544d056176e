"""Each kernel on the arguments that it really gets, against this processor's limits."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from shamans_fast.kernels.jit import Kernel, kernel, recording
from shamans_fast.kernels.layout import LANES, scratch
from shamans_fast.kernels.simd import load, splat, total

from ..report import table
from .timing import interleaved
from .workload import audio_calls, stft_calls


class Case(NamedTuple):
    call: Callable[[], object]
    multiply_adds: float  # Of the mathematics, with a polynomial term as one.
    size: int  # Bytes of the arrays that it streams through.


def _size(name: str, a: tuple[Any, ...]) -> int:
    arrays = [x for part in a for x in (part if isinstance(part, tuple) else [part])]
    if name == "multiplicative_updates":
        arrays = [*a[0], *a[4:]] * max(a[3], 1)
    return sum(x.nbytes for x in arrays if isinstance(x, np.ndarray))


def _multiply_adds(name: str, a: tuple[Any, ...]) -> float:
    counts: dict[str, Callable[[], float]] = {
        "pack": lambda: 0,
        "pack_across": lambda: 0,
        "transpose": lambda: 0,
        "stft": lambda: len(a[-1]) * len(a[0]) * a[1] * (np.log2(a[1]) + 2),
        "outer_sums": lambda: a[0].size * (a[0].shape[1] + 1),
        "characteristic_sums": lambda: a[3].size * a[1].shape[3] * (2 * a[0].shape[1] + 12),
        "gram": lambda: a[3].size * (4 * a[0].shape[1] + 20),
        "multiplicative_updates": lambda: 2 * a[0][0].size * max(a[3], 1),
        "curvature": lambda: a[0].size * (a[0].shape[2] + LANES + 4) / 2,
    }
    return counts[name]() if name in counts else np.nan


def kernel_calls(call: Callable[[], object]) -> list[tuple[Kernel, tuple[Any, ...]]]:
    """The kernels that `call` uses, in order, each with a copy of its arguments."""
    found, entry = [], Kernel.entry

    def spy(called: Kernel, arguments: tuple[Any, ...]) -> object:
        found.append((called, tuple(map(_copied, arguments))))
        return entry(called, arguments)

    with recording(), patch.object(Kernel, "entry", spy):  # Then every call asks this.
        call()
    return found


@cache
def cases() -> dict[str, Case]:
    """The heaviest call of each heavy kernel in the reference workload. `stages` has the driver."""
    found: dict[str, Case] = {}
    calls = [stft_calls()[method] for method in ("default", "paper", "music")]
    for call in *calls, audio_calls(16_000)["default"]:
        for called, arguments in kernel_calls(call):
            name = called.__name__
            work, size = _multiply_adds(name, arguments), _size(name, arguments)
            if not np.isnan(work) and (name not in found or size > found[name].size):
                found[name] = Case(_repeatable(called, arguments), work, size)
    return found


def _copied(value: Any) -> Any:
    """Later calls reuse the buffers. The copies are aligned as the library's own are."""
    if hasattr(value, "_make"):
        return value._make(map(_copied, value))
    if not isinstance(value, np.ndarray) or not value.flags.writeable:
        return value
    copy = scratch(*value.shape) if value.dtype == np.float32 else np.empty_like(value)
    copy[...] = value
    return copy


def _repeatable(kernel: Any, own: tuple[Any, ...]) -> Callable[[], object]:
    """Some kernels work in place, so what they change is put back before each call."""
    before = [(x, x.copy()) for x in own if isinstance(x, np.ndarray)]
    kernel(*own)
    changed = [(x, old) for x, old in before if x.nbytes < 400_000 and x.tobytes() != old.tobytes()]

    def call() -> object:
        for array, old in changed:
            array[...] = old
        return kernel(*own)

    return call


@kernel
def spin(rounds: int, scale: float) -> float:
    a, b, c, d, e = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0)
    for _ in range(rounds):
        a, b, c, d, e = (
            a * scale + 1.0,
            b * scale + 1.0,
            c * scale + 1.0,
            d * scale + 1.0,
            e * scale + 1.0,
        )
    return total(a + b + c + d + e)


@kernel
def _read_through(values: np.ndarray) -> float:
    a, b = splat(0.0), splat(0.0)
    for start in range(0, len(values), 2 * LANES):
        a, b = a + load(values, start), b + load(values, start + LANES)
    return total(a + b)


def kernels() -> str:
    rounds, block = 100_000, np.ones(1 << 20, np.float32)
    limits = {"spin": partial(spin, rounds, 0.5), "read": partial(_read_through, block)}
    times = interleaved({**limits, **{name: case.call for name, case in cases().items()}}, 30)
    rate, bandwidth = rounds * 5 * LANES / times["spin"], block.nbytes / times["read"]
    rows = []
    for name, (_, work, size) in cases().items():
        least, bound = max((work / rate, "multiply-add"), (size / bandwidth, "memory"))
        rows.append([f"`{name}`", times[name], f"{least / times[name]:.0%}", bound])
    title = f"Kernels, against {rate / 1e6:.1f} G multiply-adds/s and {bandwidth / 1e6:.1f} GB/s"
    return table(title, ["kernel", "ms", "share of the limit", "nearer limit"], rows)
