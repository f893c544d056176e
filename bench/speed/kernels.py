"""Each kernel on the arguments that it really gets, against this processor's limits."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from shamans_fast.kernels.algebra.loops import splat, vectors
from shamans_fast.kernels.compiler.decorators import Kernel, kernel
from shamans_fast.kernels.layout import LANES, scratch
from shamans_fast.kernels.vectors.arrays import Floats1
from shamans_fast.kernels.vectors.primitives import total

from ..report import table
from .timing import interleaved
from .workload import audio_calls, stft_calls


class Case(NamedTuple):
    call: Callable[[], object]
    multiply_adds: float  # Of the mathematics, with a polynomial term as one.
    size: int  # Bytes of the arrays that it streams through.


def _size(name: str, a: tuple[Any, ...]) -> int:
    arrays = [x for part in a for x in (part if isinstance(part, tuple) else [part])]
    passes = a[3] if name == "multiplicative_updates" else 1
    return passes * sum(x.nbytes for x in arrays if isinstance(x, np.ndarray))


def _multiply_adds(name: str, a: tuple[Any, ...]) -> float:
    counts: dict[str, Callable[[], float]] = {
        "pack_doubles": lambda: 0,
        "analyse": lambda: (
            a[2] * a[3] * len(a[0].mics) * a[0].stft.n_fft * (np.log2(a[0].stft.n_fft) + 2)
            or np.nan
        ),
        "outer_sums": lambda: a[0].size * (a[0].shape[1] + 1),
        "characteristic_sums": lambda: a[3].size * a[1].shape[3] * (2 * a[0].shape[1] + 12),
        "gram": lambda: a[3].size * (4 * a[0].shape[1] + 20),
        "multiplicative_updates": lambda: 2 * a[0].psi.size * a[3],
        "curvature": lambda: a[0].psi.size * (a[0].psi.shape[1] + LANES + 4) / 2,
    }
    return counts[name]() if name in counts else np.nan


def kernel_calls(call: Callable[[], object]) -> list[tuple[Kernel, tuple[Any, ...]]]:
    """The kernels that `call` uses, in order, each with a copy of its arguments."""
    found, run = [], Kernel.__call__

    def spy(called: Kernel, *rest: Any) -> object:
        unbound = Kernel(called.function, called.module)
        found.append((unbound, tuple(map(_copied, called.bound + rest))))
        return run(called, *rest)

    with patch.object(Kernel, "__call__", spy):
        call()
    return found


@cache
def cases() -> dict[str, Case]:
    """The heaviest call of each heavy kernel in the reference workload. `stages` has the driver."""
    found: dict[str, Case] = {}
    calls = [stft_calls()[method] for method in ("default", "paper", "music")]
    for call in *calls, audio_calls(16_000)["default"]:
        for called, arguments in kernel_calls(call):
            name = called.function.__name__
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
    arrays = [x for part in own for x in (part if isinstance(part, tuple) else [part])]
    before, bound = [(x, x.copy()) for x in arrays if isinstance(x, np.ndarray)], kernel.bind(*own)
    bound()
    changed = [(x, old) for x, old in before if x.nbytes < 400_000 and x.tobytes() != old.tobytes()]

    def call() -> object:
        for array, old in changed:
            array[...] = old
        return bound()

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
def _read_through(values: Floats1) -> float:
    a, b, half = splat(0.0), splat(0.0), len(values) // 2
    for at in vectors(0, half):
        a, b = a + values[at], b + values[at + half]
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
