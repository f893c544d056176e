"""Loops in steps of two of the processor's own registers, for functions that are `jit.paired`.

A vector of `LANES` is one register with AVX-512, whose long chains of steps then wait on each
other; and four with NEON or SSE, which have too few for that. Two suit all. A `Pair` says where
each half lies on an array's last axis. A loop with an odd number of halves ends with both in one
place, and there the first is what a `store` keeps.
"""

from .jit import helper
from .layout import LANES
from .simd import macro, register_lanes

Pair = tuple[int, int]


@macro("pair")
def shifted(at: Pair, distance: int) -> Pair:
    first, second = at
    return first + distance, second + distance


@helper
def pair_at(start: int, stop: int) -> Pair:
    second = start + register_lanes(start)
    return start, second if second < stop else start


@helper
def unmirrored(start: int, stop: int, n_mirrored: int) -> Pair:
    """`pair_at` among the `stop` columns that are no mirror image; see `Response.n_mirrored`."""
    (first, second), half = pair_at(start, stop), n_mirrored >> 1
    return (
        first + (first & -LANES if first < half else half),
        second + (second & -LANES if second < half else half),
    )


@helper
def mirror_of(at: Pair, n_mirrored: int) -> Pair:
    """For columns of which at least the first half has one."""
    first, second = at
    return first + LANES, (second if second < n_mirrored else first) + LANES
