"""Each kernel on the arguments that it really gets, against this processor's limits."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from shamans_fast.kernels.jit import Kernel, kernel
from shamans_fast.kernels.layout import LANES, scratch
from shamans_fast.kernels.onsets import N_CUES
from shamans_fast.kernels.records import (
    MOST_PICKS,
    Candidates,
    Judge,
    Onsets,
    Picks,
    Response,
    Tiles,
)
from shamans_fast.kernels.simd import load, splat, total
from shamans_fast.kernels.tuning import TUNING

from ..report import table
from .timing import interleaved
from .workload import audio_calls, stft_calls


class Case(NamedTuple):
    call: Callable[[], object]
    multiply_adds: float  # Of the mathematics, with a polynomial term as one.
    size: int  # Bytes of the arrays that it streams through.


def _tile_work(response: Response, onsets: Onsets) -> float:
    n_bins, n_channels, _, width = response.steering.shape
    is_tile = onsets.sums[0] > TUNING.least_tile
    n_trusted = np.count_nonzero(onsets.kappa * is_tile[np.arange(n_bins) // response.band])
    return (
        response.steering.size * (n_channels + 2)
        + n_trusted * 4 * (n_channels + 1) * (width + n_channels)
        + is_tile.sum() * width * 18
    )


def _steady_work(response: Response, picks: Picks, n_picks: int) -> float:
    _, n_channels, _, width = response.steering.shape
    n_searches = n_picks * (n_picks + 1) // 2 + (n_picks < MOST_PICKS)
    each = 2 * n_channels * (n_channels + 1) + n_searches * (4 * (n_channels + n_picks) + 8)
    return np.count_nonzero(picks.weight) * width * each


def _judge_work(judge: Judge, tiles: Tiles, picks: Picks, count: int, found: Candidates) -> float:
    n_bins = np.count_nonzero(picks.weight) * np.count_nonzero(found.pick[:count] >= 0)
    n_tiles = np.count_nonzero(tiles.weight)
    uses = Judge(n_tiles, n_tiles, n_bins, n_bins, *[count] * 3, count * (count - 1), count, count)
    return sum(n * layer.size for n, layer in zip(uses, judge, strict=True))


def _size(name: str, a: tuple[Any, ...]) -> int:
    """Of a record, a kernel reads only some fields, and of the tiles only those in use."""
    streamed: dict[str, Callable[[], list[Any]]] = {
        "listen": lambda: [a[0], a[5].history, a[6].sums],
        "trust_bins": lambda: [a[0].history, a[6].kappa],
        "add_tiles": lambda: [a[0], a[2].steering, a[4].kappa],
        "pick_steady": lambda: [a[0].steering, *a[4]],
        "mixture_updates": lambda: [a[0][a[1] > 0]],
        "share_tiles": lambda: [a[0].likelihood[a[0].weight > 0]],
        "judge_candidates": lambda: [*a[0], a[1].traits, a[3].traits],
        "multiplicative_updates": lambda: [*a[0], *a[4:]] * max(a[3], 1),
    }
    flat = [x for part in a for x in (part if isinstance(part, tuple) else [part])]
    arrays = streamed[name]() if name in streamed else flat
    return sum(x.nbytes for x in arrays if isinstance(x, np.ndarray))


def _multiply_adds(name: str, a: tuple[Any, ...], result: Any) -> float:
    counts: dict[str, Callable[[], float]] = {
        "pack": lambda: 0,
        "pack_across": lambda: 0,
        "transpose": lambda: 0,
        "stft": lambda: len(a[-1]) * len(a[3]) * a[4] * (np.log2(a[4]) + 2),
        "outer_sums": lambda: a[0].size * (a[0].shape[1] + 1),
        "listen": lambda: a[0].size * (a[0].shape[1] + 5) + a[5].history.size * 18,
        "trust_bins": lambda: a[6].kappa.size * (TUNING.onset_units * (N_CUES + 1) + 20),
        "add_tiles": lambda: _tile_work(a[2], a[4]),
        "pick_steady": lambda: _steady_work(a[0], a[5], result),
        "mixture_updates": lambda: 2 * np.count_nonzero(a[1]) * a[0].shape[2] * a[2],
        "share_tiles": lambda: np.count_nonzero(a[0].weight) * a[0].likelihood.shape[2] * 9,
        "judge_candidates": lambda: _judge_work(a[0], a[1], a[3], a[4], a[6]),
        "characteristic_sums": lambda: a[3].size * a[1].shape[3] * (2 * a[0].shape[1] + 12),
        "gram": lambda: a[3].size * (4 * a[0].shape[1] + 20),
        "multiplicative_updates": lambda: 2 * a[0][0].size * max(a[3], 1),
        "curvature": lambda: a[0].size * (a[0].shape[2] + LANES + 4) / 2,
    }
    return counts[name]() if name in counts else np.nan


@cache
def cases() -> dict[str, Case]:
    """The heaviest call of each heavy kernel in the reference workload."""
    found: dict[str, Case] = {}

    def spy(kernel: Any, *arguments: Any) -> object:
        name, given = kernel.__name__, tuple(map(_copied, arguments))
        result = kernel(*arguments)
        work, size = _multiply_adds(name, arguments, result), _size(name, arguments)
        if not np.isnan(work) and (name not in found or size > found[name].size):
            found[name] = Case(_repeatable(kernel, given), work, size)
        return result

    with ExitStack() as stack:
        for module in [m for name, m in sys.modules.items() if name.startswith("shamans_fast.")]:
            for name, value in list(vars(module).items()):
                if isinstance(value, Kernel):
                    stack.enter_context(patch.object(module, name, partial(spy, value)))
        for method in "default", "paper", "music":
            stft_calls()[method]()
        audio_calls(16_000)["default"]()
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
